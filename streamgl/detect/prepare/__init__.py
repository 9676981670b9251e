"""Turns readings into what the models take: kinds, error codes, recent rows and features."""

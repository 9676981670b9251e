"""Stored state in a folder."""

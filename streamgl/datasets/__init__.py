"""Simulated networks whose true graph is known."""

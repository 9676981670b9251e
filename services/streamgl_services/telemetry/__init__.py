"""Logs, metrics, health and recent history."""

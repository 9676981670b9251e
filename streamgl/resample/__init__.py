"""Readings at any times become rows on a time grid."""

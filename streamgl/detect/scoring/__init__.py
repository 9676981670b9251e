"""Turns residuals into scores: similar past states, control charts, limits and blame."""

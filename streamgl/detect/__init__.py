"""Internal: the baseline, the tests against it, alerts and incidents."""

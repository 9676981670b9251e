"""From test results to alerts and incidents."""

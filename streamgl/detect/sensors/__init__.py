"""Each sensor against its own past and the others: diverged, stuck, silent."""

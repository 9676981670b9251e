"""Work that needs no broker: `run` on a file or standard input, `fit` and `demo`."""

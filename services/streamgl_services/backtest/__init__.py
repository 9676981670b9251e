"""`streamgl backtest`: its input, its progress and the forms of its result."""

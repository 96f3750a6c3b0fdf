"""Local tests: the p-value of one set of positions."""

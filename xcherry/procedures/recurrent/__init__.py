"""Gains and losses that recur among tumours. docs/copy-number.md has the method."""

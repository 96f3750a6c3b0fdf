"""Which hypotheses fall: multiple testing procedures on plain arrays."""

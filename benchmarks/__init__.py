"""Measurements of speed, memory, error rate and power."""

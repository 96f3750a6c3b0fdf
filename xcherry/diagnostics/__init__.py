"""The checks behind CalibrationWarning."""

"""What a user sees while working: progress bars, warnings and printed results."""

"""One module for each family of cohort formats."""

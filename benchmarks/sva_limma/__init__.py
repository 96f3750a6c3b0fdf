"""Surrogate variables and limma, on the draws and the cohort where hidden factors matter."""

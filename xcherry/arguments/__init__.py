"""Checking the arguments that many calls share, and turning selections into indices."""

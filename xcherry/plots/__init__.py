"""Figures from plain arrays and tables. The modules here import matplotlib: import them lazily."""

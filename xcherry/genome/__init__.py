"""Chromosomes, coordinates, intervals and selections."""

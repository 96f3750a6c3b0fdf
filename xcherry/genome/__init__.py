"""Chromosomes, coordinates, builds, intervals and selections."""

"""Hypotheses in a directed acyclic graph of sets (Meijer & Goeman 2015)."""

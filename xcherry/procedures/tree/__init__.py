"""Hypotheses in a tree: Meinshausen's procedure and the inheritance procedure."""

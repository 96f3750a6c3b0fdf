"""Hypotheses in a tree: Meinshausen's procedure and the inheritance procedure."""

from xcherry.procedures.tree.procedure import inheritance, inheritance_from_parents, meinshausen
from xcherry.procedures.tree.result import TreeResult

__all__ = ["TreeResult", "inheritance", "inheritance_from_parents", "meinshausen"]

"""Hypotheses in a directed acyclic graph of sets (Meijer & Goeman 2015)."""

from xcherry.procedures.dag.procedure import dag
from xcherry.procedures.dag.result import DagResult
from xcherry.procedures.dag.structure import is_two_way

__all__ = ["DagResult", "dag", "is_two_way"]

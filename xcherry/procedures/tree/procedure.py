"""The calls of the tree procedures."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xcherry.arguments.checks import check_flag, returned_pvalue
from xcherry.definitions.types import Floats, Ints
from xcherry.procedures.sets.distinct import Sets, distinct_sets, warn_of_duplicates
from xcherry.procedures.sets.pvalues import SetTest, given_pvalues, node_test
from xcherry.procedures.tree.adjust import inheritance_adjusted, meinshausen_adjusted
from xcherry.procedures.tree.result import TreeResult
from xcherry.procedures.tree.structure import (
    MemberWeights,
    Tree,
    is_linkage,
    leaves_below,
    tree_from_linkage,
    tree_from_parents,
    tree_from_sets,
)

_Method = tuple[Callable[[Tree, Floats, bool], Floats], str]
_INHERITANCE: _Method = (inheritance_adjusted, "Inheritance procedure")
_MEINSHAUSEN: _Method = (meinshausen_adjusted, "Meinshausen's procedure")


def inheritance(
    sets: Sets, test: SetTest, *, weights: MemberWeights = None, shaffer: bool = True
) -> TreeResult:
    """Test nested sets from the top down, with familywise error control.

    A rejected set divides its level, by weight, among those children that still hold an
    unrejected set: the level of a fully rejected branch goes to its closest relatives. The error
    rate holds under any dependence among the p-values.

    Parameters
    ----------
    sets
        A list of sets or a dict of named sets, any two of them nested or disjoint; sets with the
        same members are merged, with a warning. Or a SciPy linkage of m observations, whose
        2m - 1 sets have SciPy's numbers: the observations, then the set that each row forms.
    test
        A function from a set to its p-value, called once a set; or one p-value a set, in order
        or by name.
    weights
        One positive weight a member, by default 1; a set weighs what its members do. A dict by
        member, or for integer members an array in their ascending order.
    shaffer
        Raise the levels of leaves that together make up a rejected set, as one must be false.

    Warnings
    --------
    A set's null hypothesis must be that none of its members is associated. Neither the tree nor
    the weights may depend on the association: compute a linkage without the phenotype.

    References
    ----------
    Goeman & Finos (2012). The inheritance procedure.

    Examples
    --------
    >>> inheritance([[0, 1], [0], [1]], [0.001, 0.04, 0.3]).adjusted
    array([0.001, 0.04 , 0.3  ])
    """
    return _on_sets(_INHERITANCE, sets, test, weights, shaffer)


def meinshausen(
    sets: Sets, test: SetTest, *, weights: MemberWeights = None, shaffer: bool = True
) -> TreeResult:
    """Test each set, once its parent is rejected, at alpha x its share of the total weight.

    The arguments and assumptions are those of `inheritance`, which rejects at least as much.

    References
    ----------
    Meinshausen (2008), Biometrika, as presented in Finos, The sequential rejection principle.
    """
    return _on_sets(_MEINSHAUSEN, sets, test, weights, shaffer)


def inheritance_from_parents(
    parent: ArrayLike, p: ArrayLike, *, weights: ArrayLike | None = None, shaffer: bool = True
) -> TreeResult:
    """`inheritance` on arrays, for trees too large to spell out as sets.

    Parameters
    ----------
    parent : (nodes,) integers
        The parent of each node, in any order; -1 for a root. Each inner node must be the union
        of its children. An only child stays a node of its own and gets its parent's whole level.
    p : (nodes,) array
    weights : (leaves,) or (nodes,) array
        Of the leaves in node order, to be summed upwards; or of every node. By default 1 a leaf.
    """
    check_flag("shaffer", shaffer)
    tree = tree_from_parents(parent, weights)
    n = tree.parent.size
    return _result(_INHERITANCE, tree, given_pvalues(p, n), shaffer, np.arange(n), None)


def _on_sets(
    method: _Method, sets: Sets, test: SetTest, weights: MemberWeights, shaffer: bool
) -> TreeResult:
    check_flag("shaffer", shaffer)
    if is_linkage(sets):
        tree = tree_from_linkage(np.asarray(sets), weights)
        nodes = np.arange(tree.parent.size)
        return _result(method, tree, _cluster_pvalues(tree, test), shaffer, nodes, None)
    distinct = distinct_sets(sets)
    tree = tree_from_sets(distinct, weights)
    tested = node_test(test, distinct)
    warn_of_duplicates(distinct)
    p = tested(np.arange(tree.parent.size))
    return _result(method, tree, p, shaffer, distinct.node, distinct.labels)


def _cluster_pvalues(tree: Tree, test: SetTest) -> Floats:
    n = tree.parent.size
    if not callable(test):
        return given_pvalues(test, n)
    return np.array([returned_pvalue(test(leaves_below(tree, v)), f"set {v}") for v in range(n)])


def _result(
    method: _Method, tree: Tree, p: Floats, shaffer: bool, node: Ints, labels: pd.Index | None
) -> TreeResult:
    adjust, title = method
    # A fresh array: read-only or strided input would each compile the kernels anew.
    adjusted = adjust(tree, np.array(p), shaffer)
    return TreeResult(adjusted[node], 0.05, labels, p[node], tree.graph, node, title)

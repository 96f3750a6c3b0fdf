"""The DAG and tree procedures word for word, on lists of distinct frozensets.

A rule maps the rejected nodes to each candidate's share of alpha.
"""

import math
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import linprog


class Order:
    def __init__(self, sets):
        self.sets = sets = [frozenset(one) for one in sets]
        self.nodes = nodes = range(len(sets))
        self.below = [{c for c in nodes if sets[c] < sets[v]} for v in nodes]
        self.above = [{a for a in nodes if sets[a] > sets[v]} for v in nodes]
        self.children = [
            {c for c in self.below[v] if not self.above[c] & self.below[v]} for v in nodes
        ]
        self.parents = [{a for a in nodes if v in self.children[a]} for v in nodes]
        self.leaves = {v for v in nodes if not self.children[v]}
        self.unions = {v for v in nodes if sets[v] == {x for c in self.below[v] for x in sets[c]}}
        self.worlds = cache(self._worlds)

    def _worlds(self):
        """Every collection of false nodes that the edges and the unions allow."""
        worlds = [frozenset()]
        for v in sorted(self.nodes, key=lambda v: len(self.sets[v])):
            forced = [false | {v} for false in worlds if self.children[v] & false]
            free = [false for false in worlds if not self.children[v] & false]
            worlds = forced + free + [false | {v} for false in free if v not in self.unions]
        return worlds

    def least_false(self, counted, rejected, true=frozenset()):
        possible = (false for false in self.worlds() if rejected <= false and not true & false)
        return min(len(false & counted) for false in possible)

    def relaxed_least_false(self, counted, rejected, true=frozenset()):
        """For a two-way DAG: each rejected node has a false leaf; false nodes, false parents."""
        unit = np.eye(len(self.sets))
        hits = [-unit[list((self.below[v] | {v}) & self.leaves)].sum(0) for v in rejected]
        edges = [unit[c] - unit[v] for v in self.nodes for c in self.children[v]]
        solution = linprog(
            [v in counted for v in self.nodes],
            np.reshape(hits + edges, (-1, len(unit))),
            [-1] * len(hits) + [0] * len(edges),
            bounds=[(int(v in rejected), int(v not in true)) for v in self.nodes],
        )
        return math.ceil(solution.fun - 1e-7)


def fewest_false_sets(sets, rejected, selection):
    """Try every choice of associated members; a set is false if it holds one."""
    members = sorted({member for one in sets for member in one})
    holds = np.array([[member in one for one in sets] for member in members], float)
    false = np.array(list(product((0.0, 1.0), repeat=len(members)))) @ holds > 0
    return false[false[:, rejected].all(axis=1)][:, selection].sum(axis=1).min()


def adjusted(order, rule, p):
    result, rejected, rate = np.empty(len(p)), set(), 0.0
    while len(rejected) < len(p):
        needed = {v: p[v] / share for v, share in rule(frozenset(rejected)).items()}
        node = min(needed, key=needed.get)
        rate = max(rate, needed[node])
        new = (order.above[node] | {node}) - rejected
        result[list(new)] = rate
        rejected |= new
    return result


def dag_rule(order, method, optimization="none", degree="group"):
    sources = set(order.nodes) if method == "holm" else order.leaves
    least = order.relaxed_least_false if optimization == "lp" else order.least_false

    def rule(rejected):
        weight = {v: Fraction(v in sources) for v in order.nodes if v not in rejected}
        for v in sorted(weight, key=lambda v: len(order.sets[v])):
            waiting = order.parents[v] - rejected
            if waiting and method != "holm":
                part = weight[v] / len(waiting if method == "all" else order.parents[v])
                for parent in waiting:
                    weight[parent] += part
                    weight[v] -= part
        candidates = [v for v in weight if weight[v]]
        if optimization == "none":
            r = dict.fromkeys(candidates, len(sources & rejected))
        elif degree == "group":
            r = dict.fromkeys(candidates, least(sources, rejected))
        else:
            r = {v: least(sources, rejected, order.below[v] | {v}) for v in candidates}
        return {v: weight[v] / (len(sources) - r[v]) for v in candidates}

    return rule


def tree_rule(order, member_weights, inherit, shaffer):
    weight = [sum(Fraction(member_weights[x]) for x in one) for one in order.sets]
    roots = {v for v in order.nodes if not order.parents[v]}

    def hand_down(brood, level, rejected):
        alive = [v for v in brood if (order.below[v] | {v}) - rejected]
        for v in alive:
            if inherit:
                share = level * weight[v] / sum(weight[s] for s in alive)
            else:
                share = weight[v] / sum(weight[root] for root in roots)
            if v in rejected:
                yield from hand_down(order.children[v], share, rejected)
                continue
            last = order.parents[v] & order.unions and brood <= order.leaves
            if shaffer and last and not (inherit and brood & rejected):
                total = sum(weight[s] for s in brood)
                share *= total / (total - min(weight[s] for s in brood - {v}))
            yield v, share

    return lambda rejected: dict(hand_down(roots, 1, rejected))


def worst_level(order, rule):
    """The most that the true candidates get together, once all false nodes are rejected."""
    return max(sum(rule(false).values()) for false in order.worlds())

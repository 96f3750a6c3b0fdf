"""`discover` from its definitions: every window under every permutation, in float64.

It shares with the package the thresholds, and two estimators that have tests of their own: the
prior of the variances and the dispersion of read counts.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats

from xcherry.definitions import thresholds as T
from xcherry.model.counts import dispersion
from xcherry.procedures.discover.scores import _TIE
from xcherry.procedures.discover.statistic import _PERFECT, fit_prior


def tiled(first, end, width, stride):
    starts = [*range(first, end - width, stride), max(end - width, first)]
    return [(start, min(start + width, end)) for start in starts]


def segments(opens):
    return list(itertools.pairwise([*np.flatnonzero(opens).tolist(), len(opens)]))


def clusters(chrom, pos, gap):
    return segments(np.append(True, (chrom[1:] != chrom[:-1]) | (np.diff(pos) > gap)))


def family(chrom, pos, gap, shares):
    """A list of (windows, the share of each); single positions come first."""
    chromosomes, runs, doubling = clusters(chrom, pos, np.inf), [], []
    for shorter, width in itertools.pairwise((1, *T.RUN_WIDTHS)):
        long = [(a, b) for a, b in clusters(chrom, pos, gap) if b - a > shorter]
        runs.append([w for a, b in long for w in tiled(a, b, width, max(width // 4, 1))])
    for width in (2**s for s in range(1, 20)):
        stride = width // (2 if width <= T.RUN_WIDTHS[-1] else 4)
        long = [(a, b) for a, b in chromosomes if b - a > width // 2]
        doubling.append([w for a, b in long for w in tiled(a, b, width, stride)])
    kinds, singles = [], [[(i, i + 1) for i in range(len(pos))]]
    for group, share, power in zip((singles, runs, doubling), shares, (0, 0.5, 0), strict=True):
        group = [windows for windows in group if windows]
        whole = sum(len(windows) ** power for windows in group)
        kinds += [(each, share * len(each) ** power / whole / len(each)) for each in group]
    total = sum(len(windows) * share for windows, share in kinds)
    return [(windows, share / total) for windows, share in kinds]


def residual(x, columns, weights=None):
    """Of weighted least squares; 0 where the weight is."""
    root = np.sqrt(np.ones(len(x)) if weights is None else weights)
    fit = np.linalg.lstsq(columns * root[:, None], x * root, rcond=1e-9)[0]
    return (x - columns @ fit) * (root > 0)


def indicators(labels):
    return (np.asarray(labels)[:, None] == np.unique(labels)).astype(float)


def orders(labels, strata):
    """Each distinct arrangement of the labels within the strata."""
    labels, members = np.asarray(labels), [np.flatnonzero(strata == s) for s in np.unique(strata)]
    each = [sorted(set(itertools.permutations(labels[group].tolist()))) for group in members]
    for choice in itertools.product(*each):
        arranged = labels.copy()
        arranged[np.concatenate(members)] = np.concatenate(choice)
        yield arranged


def span(vectors, columns):
    """An orthonormal basis of what the covariates leave of these columns."""
    left = np.column_stack([residual(vector, columns) for vector in vectors.T])
    u, spread, _ = np.linalg.svd(left, full_matrices=False)
    return u[:, spread > 1e-6]


def permuted_spans(y, columns, strata):
    """The observed phenotype's span, and those of all permutations. Text is groups."""
    if y is None:
        flips = itertools.product((1.0, -1.0), repeat=len(columns))
        spans = [span(np.array(signs)[:, None], columns) for signs in flips]
        return spans[0], spans
    if y.dtype.kind == "U":
        return span(indicators(y), columns), [
            span(indicators(labels), columns) for labels in orders(y, strata)
        ]
    left = residual(y, columns)
    tails = [stats.kurtosis(residual(x, indicators(strata))) for x in (left, y)]
    exchanged = (y if tails[1] > tails[0] + 1e-8 else left).round(13)
    return span(y[:, None], columns), [span(x[:, None], columns) for x in orders(exchanged, strata)]


def expected_events(time, event, risk):
    """By Breslow's estimator."""
    steps = [(t, 1 / risk[time >= t].sum()) for t in time[event > 0]]
    return risk * np.array([sum(step for t, step in steps if t <= own) for own in time])


def value_row(x, columns, transform, signed):
    """A position's residuals before any standardising; 0 where it has no value."""
    seen = ~np.isnan(x)
    if len(set(x[seen])) < 2:
        return np.zeros(x.size)
    x = np.nan_to_num(x)
    if transform == "rank":
        ranks = stats.rankdata(np.abs(x[seen]) if signed else x[seen])
        share = (ranks - 3 / 8) / (seen.sum() + 1 / 4)
        x[seen] = (
            np.sign(x[seen]) * special.ndtri((1 + share) / 2) if signed else special.ndtri(share)
        )
    row = residual(x, columns, seen)
    if np.linalg.norm(row) <= 1e-11 * np.linalg.norm(x):
        return np.zeros(x.size)
    return row / np.linalg.norm(row) if transform == "rank" else row


def count_rows(fractions, reads, columns):
    """Each fraction's residual and its precision."""
    rows, precisions, phi = [], [], dispersion(fractions, reads)
    for x, depth in zip(fractions, reads, strict=True):
        weight = depth / (1 + np.maximum(depth - 1, 0) * phi)
        level = (weight @ x + T.PRIOR_READS) / (weight.sum() + 2 * T.PRIOR_READS)
        row = residual(x, columns, weight)
        rows.append(row * (np.abs(row) > 1e-9))
        precisions.append(weight / (level * (1 - level)))
    return rows, precisions


def nominal_log_p(r2, d, df):
    r2, power = np.minimum(r2, _PERFECT), d / 2 - 1
    log_p = df / 2 * np.log(1 - r2)
    if power:
        log_p += power * np.log(1 + r2 * (df / 2 * special.beta(df / 2, d / 2)) ** (-1 / power))
    return np.minimum(log_p, 0)


def observed_only(row, seen, columns, spans, prior_df, prior_squares):
    """For each phenotype, r^2 and the degrees of freedom of its F-test on the observed samples."""
    df = seen.sum() - linalg.orth(columns[seen], 1e-9).shape[1]
    spans = [span(each[seen], columns[seen]) for each in spans]
    fits = np.array([np.sum((row[seen] @ each) ** 2) for each in spans])
    left = np.array([df - each.shape[1] + prior_df for each in spans])
    return fits / (row @ row + prior_squares), left


def hazard_deviance(row, y, expected, arranged):
    """Poisson's deviance, for each arrangement of the martingale residuals y."""
    found = []
    for other in arranged:
        source = np.abs(other[:, None] - y).argmin(axis=1)
        score = row @ other
        seen, due = row**2 @ (y + expected)[source], row**2 @ expected[source]
        due = max(due, 1e-9 * seen + 1e-300)
        seen = due * (1 + 1e-4) if abs(seen / due - 1) < 1e-4 else max(seen, 0)
        found.append(
            2 * (special.xlogy(seen, seen / due) - seen + due) * (score / (seen - due)) ** 2
        )
    return np.array(found)


def most_disjoint(windows, scores, limits):
    """N at each limit, by dynamic programming over the right ends and without a greedy choice."""
    best = [np.zeros(len(limits), int)]
    for k in sorted(range(len(windows)), key=lambda k: windows[k][1]):
        start, stop = windows[k]
        best += [best[-1]] * (stop + 1 - len(best))
        best[stop] = np.maximum(best[stop], best[start] + (scores[k] <= limits))
    return best[-1]


def steps():
    """log c(1), ..., log c(K)."""
    k = np.arange(1, T.MOST_FALSE + 1)
    return np.log(k * (1 + (T.STEP_GROWTH - 1) * (k - 1) / (k - 1 + T.STEP_BEND)))


def pivot(windows, scores):
    kept = np.flatnonzero(scores < np.inf)
    counts = most_disjoint([windows[k] for k in kept], scores[kept], scores[kept])
    return np.min(scores[kept] - steps()[np.minimum(counts, T.MOST_FALSE) - 1], initial=np.inf)


@dataclass
class Answers:
    """A score is log q, and inf beyond the caps."""

    windows: list
    scores: np.ndarray
    log_p: np.ndarray
    pivots: np.ndarray
    alpha: float

    @property
    def threshold(self):
        return np.sort(self.pivots)[math.floor(self.alpha * len(self.pivots) + 1e-9)]

    def false_at_most(self, score):
        count = np.sum(self.threshold + steps() <= score)
        return count if count < T.MOST_FALSE and score < np.inf else np.inf

    def adjusted(self, score):
        return np.mean(self.pivots <= score)

    def inside(self, positions):
        chosen = set(positions)
        return [
            k
            for k, window in enumerate(self.windows)
            if self.scores[k] < np.inf and chosen.issuperset(range(*window))
        ]

    def bound(self, positions):
        inside = self.inside(positions)
        scores = self.scores[inside]
        counts = most_disjoint([self.windows[k] for k in inside], scores, scores)
        return max([0, *(n - self.false_at_most(t) for n, t in zip(counts, scores, strict=True))])

    def sure(self):
        return {w for w, t in zip(self.windows, self.scores, strict=True) if t < self.threshold}

    def implications(self):
        sure = self.sure()
        return sorted((a, b) for a, b in sure if sum(a <= c and d <= b for c, d in sure) == 1)


def prior_piece(window, edges, fan_in):
    """The first piece of the smallest node, in the tree of joins, that holds the window."""
    nodes = [(k, *ends) for k, ends in enumerate(itertools.pairwise(edges))]
    while True:
        for piece, first, end in nodes:
            if first <= window[0] and window[1] <= end:
                return piece
        cuts = np.linspace(0, len(nodes), math.ceil(len(nodes) / fan_in) + 1).astype(int)
        nodes = [(*nodes[a][:2], nodes[b - 1][2]) for a, b in itertools.pairwise(cuts)]


def subject_means(values, reads, subjects):
    members = indicators(subjects)
    weights = ~np.isnan(values) * (1.0 if reads is None else reads)
    total = weights @ members
    means = (np.nan_to_num(values) * weights) @ members / np.where(total > 0, total, np.nan)
    return means.round(14), None if reads is None else total


def discover(
    values,
    chrom,
    pos,
    y,
    *,
    alpha,
    gap,
    edges,
    fan_in,
    transform="standardize",
    covariates=(),
    strata=None,
    weights=None,
    reads=None,
    subjects=None,
    expected=None,
):
    """`y`, `covariates` and `strata` are of the units. For survival, `y` is the martingale residual
    and `expected` the expected events. `subjects` has the unit of each sample."""
    noise, counts = 1, reads is not None
    if counts:
        values = np.where(reads > 0, values, np.nan)
    if subjects is not None:
        values, reads = subject_means(values, reads, subjects)
        noise = 1 / np.array([size for _, size in sorted(Counter(subjects).items())])
    m, n = values.shape
    strata = np.zeros(n) if strata is None else strata
    constant = np.empty((n, 0)) if y is None else indicators(strata)
    columns = np.column_stack([constant, *(x - x.mean() for x in covariates)])
    df = n - linalg.orth(columns).shape[1]
    observed, spans = permuted_spans(y, columns, strata)
    d, scale = observed.shape[1], np.ones(m)

    if counts:
        reads = np.where(np.isnan(values), 0, reads)
        pieces = [
            count_rows(np.nan_to_num(values[a:b]), reads[a:b], columns)
            for a, b in itertools.pairwise(edges)
        ]
        rows, precision = (np.vstack(part) for part in zip(*pieces, strict=True))
    else:
        rows = np.array([value_row(x, columns, transform, y is None) for x in values])
        precision = 1.0 * ~np.isnan(values)
        if transform == "standardize":
            scale = np.array([np.linalg.norm(row) or 1 for row in rows])
            rows = rows / scale[:, None]

    def window_row(a, b):
        if not counts:
            row = rows[a:b].sum(axis=0)
            return row * (np.linalg.norm(row) > 1e-10 * np.abs(rows[a:b]).max())
        total = precision[a:b].sum(axis=0)
        variance = np.divide(1, total, out=np.zeros(n), where=total > 0)
        row = residual((rows[a:b] * precision[a:b]).sum(axis=0) * variance, columns)
        row /= np.sqrt(variance.sum()) or 1
        return row * (row @ row > 1e-12)

    def inflation(total, row):
        leverage = np.sum(observed**2, axis=1)
        if counts:
            pairs = [(np.divide(1, total, out=np.zeros(n), where=total > 0), leverage)]
        else:
            pairs = [(total * noise, leverage), (total**2 * noise, leverage)]
        if expected is not None:
            pairs.append((row**2, expected))
        return max(1, *(np.average(share, weights=v) / share.mean() for v, share in pairs))

    tied = [other.shape[1] < d or np.sum((other.T @ observed) ** 2) > d - 1e-9 for other in spans]
    others = np.array([other for other, same in zip(spans, tied, strict=True) if not same])
    arranged = [] if expected is None else [y, *np.array([*orders(y, strata)])[~np.array(tied)]]

    def window_log_p(a, b, row, single, prior_df, prior_squares, screen):
        """Of the observed phenotype, and then of the others."""
        total, every = precision[a:b].sum(axis=0), np.array([observed, *others])
        plain = np.sum((row @ every) ** 2, axis=1) / (row @ row + prior_squares)
        skew, missing = abs(np.sum(row**3)) / (row @ row) ** 1.5, n - total.sum()
        r2, left, factor, raised = plain.copy(), df - d + prior_df, None, 1
        if expected is not None and skew * n**0.5 > T.RefitLimits.SKEWNESS:
            deviance, left = hazard_deviance(row, y, expected, arranged), T.RefitLimits.NORMAL_DF
            r2, factor = (
                deviance / (deviance + left),
                max(1 - 4 * skew, T.RefitLimits.HAZARD_SCREEN),
            )
        elif (
            single
            and not counts
            and T.RefitLimits.GAPS * df <= missing <= df - d - T.RefitLimits.LEAST_DF
        ):
            r2, left = observed_only(row, total > 0, columns, every, prior_df, prior_squares)
            factor, raised = (
                T.RefitLimits.GAP_SCREEN * (1 - missing / df),
                inflation(np.ones(n), row),
            )
        else:
            raised = inflation(total, row)
        r2[0] *= (1 - _TIE) / raised
        if factor is not None:
            r2 *= nominal_log_p(plain / factor, d, df - d + prior_df) < np.log(screen)
        return nominal_log_p(r2, d, left)

    weights = np.ones(m) if weights is None else weights / weights.mean()
    most = T.COUNT_PRIOR_DF if counts else T.VALUE_PRIOR_DF
    windows, log_ps, log_shares = [], [], []
    dense = (
        sum(b - a for a, b in clusters(chrom, pos, gap) if b - a >= T.DENSE_NEIGHBOURHOOD) > m / 2
    )
    shares = T.COUNT_SHARES if counts else T.DENSE_SHARES if dense else T.VALUE_SHARES
    for kind, (members, share) in enumerate(family(chrom, pos, gap, shares)):
        summed = {window: window_row(*window) for window in members}
        unit = {(a, b): 1 if kind else scale[a] ** 2 for a, b in members}
        priors = []
        for first, end in itertools.pairwise(edges):
            own = [w for w in members if first <= w[0] and w[1] <= end and summed[w].any()]
            squares = np.array([summed[w] @ summed[w] * unit[w] for w in own])
            limit = 0 if transform == "rank" and not kind else most[kind > 0]
            priors.append(fit_prior(squares, df, limit))
        for window, row in summed.items():
            if row.any():
                prior = priors[prior_piece(window, edges, fan_in)]
                weight = weights[slice(*window)].mean()
                screen = min(T.LARGEST_Q * share * 2 ** np.ceil(np.log2(weight)), T.LARGEST_P)
                squares = prior.df * prior.variance / unit[window]
                windows.append(window)
                log_ps.append(window_log_p(*window, row, not kind, prior.df, squares, screen))
                log_shares.append(np.log(share * weight))
    log_p = np.reshape(log_ps, (len(windows), 1 + len(others))).T
    log_p[0] += 1e-9
    scores = log_p - np.array(log_shares)
    scores[(scores >= np.log(T.LARGEST_Q)) | (log_p >= np.log(T.LARGEST_P))] = np.inf
    pivots = [-np.inf] * sum(tied) + [pivot(windows, row) for row in scores[1:]]
    return Answers(windows, scores[0], log_p[0], np.sort(pivots), alpha)

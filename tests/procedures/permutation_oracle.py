"""Westfall and Young's procedure, one permutation and one hypothesis at a time."""

import numpy as np

from xcherry.statistics.permuted.windows import scale_shares


def directions(design, drawn):
    """All permuted phenotypes; the observed one is first."""
    return np.vstack([design.direction] * drawn.tied + [tile.T for tile in drawn.tiles])


def lowering(prepared, design):
    """The factor on the observed correlation of the sum of these rows."""
    counts = np.sum((prepared.rows != 0) | (prepared.df == design.df - 1)[:, None], axis=0)
    ratios = [design.direction**2 @ counts**k / np.mean(counts**k) for k in (1, 2) if counts.any()]
    return max([1, *ratios]) ** -0.5


def windows(m, longer):
    """(scale, left, right), each after those inside it."""
    found = [(0, i, i) for i in range(m)]
    for s in range(1, (m - 1).bit_length() + 1 if longer else 0):
        half = 1 << (s - 1)
        found += [(s, lo, min(lo + 2 * half, m) - 1) for lo in range(0, m - half, half)]
    return found


def adjusted_windows(sequences, design, drawn, longer=True):
    """{(sequence, left, right): adjusted p} for sequences of (prepared, weights)."""
    phenotypes, df = directions(design, drawn), design.df - 1
    permuted, observed, parts = {}, {}, {}
    for c, (prepared, weights) in enumerate(sequences):
        shares, tested = scale_shares(weights.size, longer), windows(weights.size, longer)
        for s, left, right in tested:
            key, rows = (c, left, right), prepared.rows[left : right + 1].astype(float)
            parts[key] = [
                (c, lo, hi)
                for t, lo, hi in tested
                if left <= lo and hi <= right and not lo % (1 << t)
            ]
            total = rows.sum(axis=0)
            if total @ total <= 1e-10 * np.sum(rows**2):
                continue
            r = np.abs(phenotypes @ total) / np.linalg.norm(total)
            factor = (shares[s] * weights[left : right + 1].sum()) ** (-2 / df)
            permuted[key] = np.append([np.inf] * drawn.tied, (r[drawn.tied :] ** 2 - 1) * factor)
            r[0] *= lowering(prepared.take(slice(left, right + 1)), design)
            if df * r[0] ** 2 >= 0.45 and (s or not np.isnan(prepared.correlation[left])):
                observed[key] = ((r[0] - 1e-11) ** 2 - 1) * factor
    adjusted, p = {}, 0
    for key in sorted(observed, key=observed.get, reverse=True):
        if key in permuted:
            p = max(p, np.mean(np.max(list(permuted.values()), axis=0) >= observed[key]))
            adjusted[key] = p
            permuted = {k: v for k, v in permuted.items() if k != key and key not in parts[k]}
    return adjusted


def implications(adjusted, alpha):
    rejected = [key for key, p in adjusted.items() if p <= alpha]
    return sorted(
        (c, left, right, adjusted[c, left, right])
        for c, left, right in rejected
        if sum(d == c and left <= lo and hi <= right for d, lo, hi in rejected) == 1
    )

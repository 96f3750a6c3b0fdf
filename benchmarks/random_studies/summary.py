"""The runs by kind of study. A kind is one level of a factor, or a level each of two."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.random_studies.levels import ABSENT, FACTORS

_WORST, _LEAST_RUNS = 5, 20
_LEAST_RECALL = 0.1  # of the t-tests; a ratio to less says nothing
_SHARES = ["refused", "warned", "false", "silent_false", "t_false", "recall", "t_recall"]
_LEGEND = """\
In percent of runs. silent_false: a false locus and no warning; at_least: its lower 95% limit.
recall, t_recall: in the runs without a warning or a refusal (silent). ratio: the first over the
second; at_most: its upper 95% limit. The worst of many kinds is partly chance: run it again with
--only, a new --seed and a new file."""


def summary(runs: pd.DataFrame) -> str:
    single = _kinds(runs, 1)
    kinds = pd.concat([single, _kinds(runs, 2)]).query(f"runs >= {_LEAST_RUNS}")
    findable = kinds.query(f"silent >= {_LEAST_RUNS} and t_recall >= {_LEAST_RECALL}")
    messages = runs["message"].dropna().str.replace(r"\d[\d.,]*", "#", regex=True).str[:90]
    parts = {
        "All studies": _table(_rates(runs.assign(kind="all"))),
        "By level": _table(single),
        "Most false loci without a warning": _table(kinds.nlargest(_WORST, "at_least")),
        "Least recall without a warning": _table(findable.nsmallest(_WORST, "at_most")),
        "Commonest messages": messages.value_counts().head(12).to_string(header=False),
    }
    return "\n\n".join([*(f"{title}\n{text}" for title, text in parts.items()), _LEGEND])


def _kinds(runs: pd.DataFrame, factors: int) -> pd.DataFrame:
    tables = []
    for names in combinations(FACTORS, factors):
        first, *others = (f"{name}=" + runs[name] for name in names)
        kind = first.str.cat(others, sep=" ") if others else first
        tables.append(runs.assign(kind=kind)[(runs[list(names)] != ABSENT).all(axis=1)])
    return _rates(pd.concat(tables, ignore_index=True))


def _rates(runs: pd.DataFrame) -> pd.DataFrame:
    silent = (runs["refused"] == 0) & (runs["warned"] == 0)
    runs = runs.assign(
        silent=silent,
        silent_false=runs["false"] * silent,
        recall=runs["recall"].where(silent),
        t_recall=runs["t_recall"].where(silent),
    )
    kinds = runs.groupby("kind")
    table = kinds[_SHARES].mean()
    count, errors = kinds.size(), kinds["silent_false"].sum()
    table.insert(0, "runs", count)
    table.insert(5, "at_least", np.nan_to_num(stats.beta.ppf(0.025, errors, count - errors + 1)))
    table.insert(7, "silent", kinds["silent"].sum())
    table["ratio"] = table["recall"] / table["t_recall"]
    table["at_most"] = table["ratio"] + 1.96 * kinds["recall"].sem() / table["t_recall"]
    return table


def _table(kinds: pd.DataFrame) -> str:
    if kinds.empty:
        return f"no kind has {_LEAST_RUNS} runs"
    return kinds.to_string(float_format=lambda share: f"{100 * share:.1f}", index_names=False)

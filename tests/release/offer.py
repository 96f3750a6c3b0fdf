"""What a release offers: its signatures, its flags, and the numbers of one seeded call a method.

``python -m tests.release.offer FILE`` records them. A record is never written anew.
"""

import argparse
import inspect
import json
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xcherry
from xcherry import localtests, procedures, simulate
from xcherry.cli.arguments import make_parser

P = np.array([0.0001, 0.004, 0.011, 0.02, 0.03, 0.2, 0.5, 0.9])
TREE = {"all": [0, 1, 2, 3], "ab": [0, 1], "cd": [2, 3], "a": [0], "b": [1], "c": [2], "d": [3]}
BANDS = pd.DataFrame(
    {"chrom": ["1", "1", "2"], "start": [0, 10**8, 0], "end": [10**8, 10**9, 10**9]}
)
SELECTIONS = [None, "chr1", "chr2:1-100,000,000"]
# The queries whose answers are recorded, for each result that has them.
VALUES = "loci implications nodes rejections n_rejected adjusted rejected p pvalue statistic"
MEMBERS = f"""{VALUES} discoveries tdp summarize implications_at alpha transform options annotate
    plot plot_triangle plot_curve plot_graph save to_tsv to_bed n_missing curve concentration
    clusters at k size expected bounds defining shortlist labels leaves edges two_way to_frame
    loci_at plot_envelope plot_locus report methods to_dataset"""


@cache
def cohort():
    return simulate.copy_number(300, 30, chromosomes=2, width=12, effect=0.35, rng=1).compute()


def on_cohort(method, *arguments, **options):
    return lambda: getattr(cohort().cherry, method)("value", "status", *arguments, **options)


@cache
def study(counts=False):
    """Twenty-four samples, with a column for each kind of design."""
    make = simulate.bisulfite if counts else simulate.methylation_array
    ds = make(400, 24, n_effects=3, effect=0.3, rng=2).compute().sortby("status")
    k = np.arange(24)
    columns = {
        "batch": np.array(["A", "B"])[k % 2],
        "patient": (k % 12).astype(str),
        "mouse": (k // 2).astype(str),
        "stage": np.array(["a", "b", "c"])[k // 8],
        "dose": k + np.sin(k),
    }
    return ds.assign({name: ("samples", column) for name, column in columns.items()})


def on_study(phenotype, counts=False, **options):
    options = {"permutations": 300} | options
    return lambda: study(counts).cherry.discover("value", phenotype, **options)


def on_pvalues(method, /, *arguments, **options):
    return lambda: getattr(on_cohort("pvalues")().cherry, method)(*arguments, **options)


def on_values(test, rows=40):
    return lambda: xcherry.region(test(signal()[:rows], cohort().status.values))


def signal():
    first = max(int(np.argmax(cohort().truth.values)) - 4, 0)
    return cohort().value.values[first : first + 40]


def bonferroni(members):
    return min(1.0, len(members) * P[list(members)].min())


def combination():
    values, status = signal()[:6].round(1), cohort().status.values
    statistic = localtests.ordinal_statistic
    return localtests.permutation_combination(statistic, values, status, permutations=99, rng=0)


CALLS = {
    **{
        f"ds.region {test}": on_cohort("region", test=test, covariates=["age"])
        for test in ("adaptive", "global", "scan", "simes", "fisher", "bonferroni")
    },
    "ds.discover": on_study("status", permutations="auto"),
    "ds.discover batch": on_study("status", covariates="batch", alpha=0.1, rng=3),
    "ds.discover strata": on_study("status", strata="batch", transform="none", max_gap=300),
    "ds.discover ranks": on_study("status", transform="rank", weights=np.linspace(1, 3, 400)),
    "ds.discover pairs": on_study("status", subject="patient"),
    "ds.discover subjects": on_study("status", subject="mouse"),
    "ds.discover groups": on_study("stage"),
    "ds.discover two of three": on_study("stage", groups=["c", "a"]),
    "ds.discover numbers": on_study("dose"),
    "ds.discover counts": on_study("status", counts=True),
    "ds.discover counts in pairs": on_study("status", counts=True, subject="patient"),
    "ds.discover zero mean": lambda: cohort().cherry.discover("value", None, permutations=300),
    "ds.region ranks": on_cohort("region", transform="rank", family="chromosome"),
    "ds.region adjust": on_cohort("region", adjust=True, weights=np.linspace(1, 2, 300)),
    "ds.region permutations": on_cohort("region", covariates="age", permutations=300, rng=0),
    "ds.region zero mean": lambda: cohort().cherry.region("value", None),
    "ds.pvalues": on_cohort("pvalues", covariates=["age"]),
    "ds.region_pvalues": on_cohort("region_pvalues", BANDS),
    "ds.max_t": on_cohort("max_t", permutations=200, rng=0),
    "ds.permutation_bounds": on_cohort("permutation_bounds", permutations=200, rng=0),
    "ds.inheritance": on_cohort("inheritance", BANDS),
    "ds.dag": on_cohort("dag", {"all": None, "one": "chr1", "two": "chr2"}),
    "ds.kfwer": on_cohort("kfwer", 2),
    "p.hommel": on_pvalues("hommel"),
    "p.region": on_pvalues("region"),
    "p.fisher": on_pvalues("fisher"),
    "p.kfwer": on_pvalues("kfwer", 2, method="lehmann-romano"),
    "p.adjust": on_pvalues("adjust", "holm"),
    "region adaptive": on_values(localtests.AdaptiveTest),
    "region global": on_values(localtests.GlobalTest),
    "region scan": on_values(localtests.ScanTest),
    "region f": on_values(localtests.FTest, 8),
    "region simes": lambda: xcherry.region(localtests.SimesTest(P)),
    "region fisher": lambda: xcherry.region(localtests.FisherTest(P), adjust=True),
    "region bonferroni": lambda: xcherry.region(localtests.BonferroniTest(P)),
    "global_test": lambda: xcherry.global_test(signal(), cohort().status.values),
    "hommel": lambda: xcherry.hommel(P),
    "fisher": lambda: xcherry.fisher(P),
    "closed": lambda: xcherry.closed(bonferroni, 6),
    "dag": lambda: xcherry.dag(TREE, bonferroni),
    "inheritance": lambda: xcherry.inheritance(TREE, bonferroni),
    "kfwer": lambda: xcherry.kfwer(P, 2),
    "meinshausen": lambda: procedures.meinshausen(TREE, bonferroni),
    "sequential_rejection": lambda: procedures.sequential_rejection(P, lambda r: 1 / (~r).sum()),
    "fixed_sequence": lambda: procedures.fixed_sequence(P),
    "gatekeeping": lambda: procedures.gatekeeping(P, [[0, 1], [2, 3, 4, 5, 6, 7]]),
    "max_test": lambda: procedures.max_test([3.0, 2.2, 0.5], 0.5 + np.eye(3) / 2, draws=2000),
    "permutation_max_test": lambda: procedures.permutation_max_test(combination().statistics),
    "kfwer_jumps": lambda: procedures.kfwer_jumps(3),
    "is_two_way": lambda: procedures.is_two_way(TREE),
    "ordinal_test": lambda: localtests.ordinal_test([[8, 3, 1], [2, 4, 6]]),
    "permutation_combination": combination,
    "simulate.copy_number": lambda: cohort().value[::60, ::10],
    "simulate.methylation": lambda: simulate.methylation(2000, 6, rng=0).value[::400],
    "simulate.methylation_array": lambda: study().value[::80, ::8],
    "simulate.bisulfite": lambda: study(counts=True).coverage[::80, ::8],
    "simulate.planted": lambda: simulate.planted(simulate.methylation(2000, 6, rng=0)),
}


@cache
def result_of(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return CALLS[name]()


def is_plain(result):
    return isinstance(result, xr.DataArray | pd.DataFrame | int | np.generic)


def numbers(name):
    return answers(result_of(name))


def answers(result):
    if is_plain(result):
        return {"value": plain(result)}
    held = {query: getattr(result, query, len) for query in VALUES.split()}
    found = {query: plain(value) for query, value in held.items() if not callable(value)}
    if hasattr(result, "discoveries"):
        selections = SELECTIONS if hasattr(result, "summarize") else [None, [0, 1]]
        found["discoveries"] = plain([result.discoveries(chosen) for chosen in selections])
    if hasattr(result, "loci_at"):
        found["loci_at"] = plain(result.loci_at(0.5))
    return found


def plain(value):
    """Columns of at most about 30 JSON values, spread evenly."""
    if isinstance(value, pd.DataFrame):
        return {column: plain(value[column].astype(object)) for column in value}
    items = np.ravel(np.asarray(value)).tolist()
    items = [x.item() if isinstance(x, np.generic) else x for x in items]
    items = [None if pd.isna(x) is True else x for x in items[:: 1 + len(items) // 30]]
    return [x if isinstance(x, int | float | None) else str(x) for x in items]


def parameters(member):
    """Rows of (name, kind, default); None for what is not called."""
    if not (inspect.isroutine(member) or inspect.isclass(member)):
        return None
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(member).parameters.values()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def signatures():
    found = {}
    for module in (xcherry, xcherry.io, localtests, procedures, simulate):
        for name in set(module.__all__) - {"CalibrationWarning"}:
            found[f"{module.__name__}.{name}"] = parameters(getattr(module, name))
    for owner, accessor in (("ds", xr.Dataset().cherry), ("p", xr.DataArray(P).cherry)):
        for name in dir(accessor):
            if not name.startswith("_"):
                found[f"{owner}.cherry.{name}"] = parameters(getattr(accessor, name))
    first_of_type = {type(result_of(call)): call for call in reversed(CALLS)}
    for call in CALLS:
        result = result_of(call)
        if not is_plain(result) and (call in first_of_type.values() or __name__ != "__main__"):
            for name in set(MEMBERS.split()) & set(dir(result)):
                found[f"{call}: {name}"] = parameters(getattr(result, name))
    return dict(sorted(found.items()))


def flags():
    # argparse has no public way to list what a parser takes.
    commands = next(a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {
            "nargs": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


if __name__ == "__main__":
    record = {
        "signatures": signatures(),
        "flags": flags(),
        "numbers": {name: numbers(name) for name in CALLS},
    }
    parts = [
        f'"{part}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in record.items()
    ]
    with Path(sys.argv[1]).open("x") as file:
        file.write("{\n" + ",\n".join(parts) + "\n}\n")

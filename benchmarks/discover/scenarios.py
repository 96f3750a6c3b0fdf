"""False loci and recall in the simulated studies of DATA/faults/statistics/scenarios.py."""

import runpy
from collections.abc import Iterator
from functools import partial
from pathlib import Path


def measure(data: Path, seeds: range, names: list[str] | None) -> Iterator[dict[str, object]]:
    """In percent. `names` are the first words of those to run."""
    module = runpy.run_path(str(data / "faults/statistics/scenarios.py"))
    makers = module["SCENARIOS"]
    makers["two_confounders, 400 samples"] = partial(makers["two_confounders"], n=400)
    for sizes in (12, 6), (13, 7), (5, 5, 5):
        makers[f"rank_floor {sizes}"] = partial(makers["rank_floor"], sizes=sizes)
    for name, make in makers.items():
        if names and not name.startswith(tuple(names)):
            continue
        found = {name: module["rates"](make, seeds)}
        if name == "other_calls_confounder":
            found |= module["measure_other_calls"](seeds)
        for label, rates in found.items():
            yield {"study": label} | {key: f"{100 * x:.1f}" for key, x in rates._asdict().items()}

"""Region scans and discovery bounds with familywise error control.

Importing the package adds ``.cherry`` to xarray's Dataset and DataArray.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from xcherry import accessors  # noqa: F401
from xcherry.display.warnings import CalibrationWarning as CalibrationWarning

if TYPE_CHECKING:
    from xcherry import io as io
    from xcherry import localtests as localtests
    from xcherry import procedures as procedures
    from xcherry import results as results
    from xcherry import simulate as simulate
    from xcherry.genome.builds import arms as arms
    from xcherry.io import open_cohort as open_cohort
    from xcherry.procedures.closed import closed as closed
    from xcherry.procedures.dag.procedure import dag as dag
    from xcherry.procedures.fisher import fisher as fisher
    from xcherry.procedures.hommel import hommel as hommel
    from xcherry.procedures.kfwer import kfwer as kfwer
    from xcherry.procedures.region.procedure import region as region
    from xcherry.procedures.tree.procedure import inheritance as inheritance
    from xcherry.results.load import load as load
    from xcherry.statistics.builtin import global_test as global_test

# Loaded on first use: numba and SciPy would add a second to every import.
_HOMES = {
    "arms": "genome.builds",
    "closed": "procedures.closed",
    "dag": "procedures.dag.procedure",
    "fisher": "procedures.fisher",
    "global_test": "statistics.builtin",
    "hommel": "procedures.hommel",
    "inheritance": "procedures.tree.procedure",
    "kfwer": "procedures.kfwer",
    "load": "results.load",
    "open_cohort": "io",
    "region": "procedures.region.procedure",
}
_MODULES = ("io", "localtests", "procedures", "results", "simulate")
__version__: str


def _load(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"xcherry.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"xcherry.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("xcherry")
    raise AttributeError(f"module 'xcherry' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({"CalibrationWarning", *_HOMES, *_MODULES})


if not TYPE_CHECKING:  # a type checker that saw __getattr__ would accept any name
    __getattr__ = _load
    __all__ = sorted(["CalibrationWarning", "simulate", *_HOMES])

"""Region scans and discovery bounds with familywise error control.

Importing the package adds ``.cherry`` to xarray's Dataset and DataArray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xcherry import accessors  # noqa: F401
from xcherry._warnings import CalibrationWarning

if TYPE_CHECKING:
    from xcherry import simulate
    from xcherry.io import open_cohort
    from xcherry.localtests.builtin import global_test
    from xcherry.procedures.closed import closed
    from xcherry.procedures.dag import dag
    from xcherry.procedures.fisher import fisher
    from xcherry.procedures.hommel import hommel
    from xcherry.procedures.kfwer import kfwer
    from xcherry.procedures.region.procedure import region
    from xcherry.procedures.tree import inheritance
    from xcherry.results.load import load

__all__ = [
    "CalibrationWarning",
    "closed",
    "dag",
    "fisher",
    "global_test",
    "hommel",
    "inheritance",
    "kfwer",
    "load",
    "open_cohort",
    "region",
    "simulate",
]

# Loaded on first use: numba and SciPy would add a second to every import.
_HOMES = {
    "closed": "procedures.closed",
    "dag": "procedures.dag",
    "fisher": "procedures.fisher",
    "global_test": "localtests.builtin",
    "hommel": "procedures.hommel",
    "inheritance": "procedures.tree",
    "kfwer": "procedures.kfwer",
    "load": "results.load",
    "open_cohort": "io",
    "region": "procedures.region.procedure",
}
_MODULES = ("io", "localtests", "procedures", "simulate")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"xcherry.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"xcherry.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("xcherry")
    raise AttributeError(f"module 'xcherry' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_MODULES})

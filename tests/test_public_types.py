"""What a type checker and help() tell a user."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path
from typing import Any, get_args

import pytest
import xarray as xr

import xcherry
from xcherry import results
from xcherry.accessors import DataArrayAccessor, DatasetAccessor, regions
from xcherry.definitions import types as choices_of

ROOT = Path(xcherry.__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("xcherry/**/*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(module):
    failed, attempted = doctest.testmod(import_module(module), extraglobs={"xcherry": xcherry})
    assert attempted
    assert not failed


def test_no_public_call_returns_any():
    modules = [xcherry, xcherry.io, xcherry.localtests, xcherry.procedures, xcherry.simulate]
    calls = [getattr(module, name) for module in modules for name in module.__all__]
    kinds = [kind for kind in vars(results).values() if inspect.isclass(kind)]
    for kind in (DataArrayAccessor, DatasetAccessor, *kinds):
        members = [member for name, member in inspect.getmembers(kind) if name[0] != "_"]
        calls += [getattr(member, "fget", member) for member in members]
    for call in filter(inspect.isfunction, calls):
        assert inspect.signature(call).return_annotation not in (Any, "Any"), call


@pytest.mark.parametrize(
    ("method", "keywords"),
    [("region", regions._ScanOptions), ("permutation_bounds", regions._ModelOptions)],
)
def test_the_overloads_take_every_keyword(method, keywords):
    parameters = inspect.signature(getattr(xr.Dataset().cherry, method)).parameters
    assert set(parameters) == {"values", "phenotype", "compute", *keywords.__annotations__}


@pytest.mark.parametrize(
    ("option", "choices"), [("test", choices_of.TestName), ("transform", choices_of.Transform)]
)
def test_the_typed_choices_are_those_on_offer(option, choices):
    ds = xcherry.simulate.copy_number(50, 10, chromosomes=1, rng=0)
    with pytest.raises(ValueError, match="unheard") as error:
        ds.cherry.region("value", "status", **{option: "unheard"})
    assert all(repr(choice) in str(error.value) for choice in get_args(choices))

"""Imports run one way. Those inside functions and under TYPE_CHECKING count too."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import xcherry

ROOT = Path(xcherry.__file__).parents[1]
# From the top down.
LAYERS = [
    "cli",
    "accessors",
    "localtests",
    "io",
    "analyses",
    "results",
    "engine",
    "diagnostics",
    "procedures",
    "plots",
    "statistics",
    "permutations",
    "model",
    "simulate",
    "genome",
    "_kernels",
    "storage",
    "display",
    "arguments",
    "definitions",
]
ON_ARRAYS = [
    name for name in LAYERS[LAYERS.index("diagnostics") :] if name not in ("simulate", "genome")
]
# All but the last turn a Dataset's variables into arrays, and the last reads a setting of dask.
EXCEPTIONS = {
    "xcherry.model.genotypes": {"xarray"},
    "xcherry.model.columns": {"dask", "xarray"},
    "xcherry.model.study_sheet": {"xarray"},
    "xcherry.model.sheet_checks": {"xarray"},
    "xcherry.model.variables": {"xarray"},
    "xcherry.permutations.options": {"xarray"},
    "xcherry.display.progress": {"dask"},
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("xcherry/**/*.py")
}


def imported(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


IMPORTS = {module: set(imported(module)) for module in MODULES}


def depth(module):
    """The package itself lies above all layers. A new folder fails until it has a place."""
    if module == "xcherry":
        return -1
    return LAYERS.index(module.split(".")[1])


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_down(layer):
    modules = [module for module in MODULES if depth(module) == LAYERS.index(layer)]
    assert modules
    for module in modules:
        above = {name for name in IMPORTS[module] & MODULES.keys() if depth(name) < depth(module)}
        assert not above, module


def test_no_modules_form_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # its CycleError lists the circle


@pytest.mark.parametrize("layer", ON_ARRAYS)
def test_the_array_layers_know_no_graphs_and_no_datasets(layer):
    for module in MODULES:
        if depth(module) == LAYERS.index(layer):
            libraries = {name.split(".")[0] for name in IMPORTS[module]}
            foreign = libraries & {"dask", "distributed", "xarray", "zarr"}
            assert foreign == EXCEPTIONS.get(module, set()), module
            assert not re.search("delayed|map_blocks|dask.array", MODULES[module].read_text())


def test_importing_the_package_loads_no_compiler_and_no_matplotlib():
    code = "import sys, xcherry; sys.exit('numba' in sys.modules or 'matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

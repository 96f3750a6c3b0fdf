import ast
from pathlib import Path

import pytest

import xcherry

PACKAGE = Path(xcherry.__file__).parent
LAYERS = ["cli", "accessors", "io", "genome", "procedures", "plots", "localtests", "simulate"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", [*LAYERS, "_"])
def test_imports_run_down(layer):
    above = LAYERS if layer == "_" else LAYERS[: LAYERS.index(layer)]
    foreign = ["xarray", "dask", "zarr"] if layer in ("procedures", "plots", "localtests") else []
    paths = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}[a-z.]*py")]
    assert paths
    for path in paths:
        for name in imported(path):
            assert name[0] not in foreign, path
            assert name[0] != "xcherry" or not set(name[1:2]) & set(above), path

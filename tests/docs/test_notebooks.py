"""The notebooks run, and the outputs that they keep are current."""

import os
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.docs.pages import ROOT

NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def conclusions(notebook):
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs(notebook))
    return re.findall(r"With 95% confidence, at least [\d,]+", shown)


def keep(notebook, path):
    """Leave out what belongs to one run on one machine, such as progress bars."""
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("DASK_XCHERRY__PROGRESS", "False")
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, timeout=900, record_timing=False, resources=resources).execute()
    assert not [output.text for output in outputs(notebook) if "Warning" in output.get("text", "")]
    if os.environ.get("XCHERRY_UPDATE_DOCS"):
        keep(notebook, path)

    kept = nbformat.read(path, as_version=4)
    assert conclusions(notebook)
    assert conclusions(kept) == conclusions(notebook), "rerun with XCHERRY_UPDATE_DOCS=1"
    assert any("image/png" in output.get("data", {}) for output in outputs(kept))
    assert str(ROOT) not in path.read_text("utf-8")
    assert path.stat().st_size < 300_000

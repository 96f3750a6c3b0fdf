import warnings

import pytest


@pytest.fixture
def write(tmp_path):
    """Write a file. In text, spaces stand for tabs unless there is a tab, comma or semicolon."""

    def write(content, name="table.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            spaced = not any(mark in content for mark in "\t,;")
            content = (content.replace(" ", "\t") if spaced else content).encode()
        path.write_bytes(content)
        return path

    return write


@pytest.fixture
def no_reports():
    """Make any warning that a test does not expect an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(params=["whole", "in pieces"])
def any_chunks(request, monkeypatch):
    """Run once as usual, and once with a line in each chunk and a few cells in each block."""
    if request.param == "in pieces":
        monkeypatch.setattr("xcherry.io.text.lines.CHUNK_CHARACTERS", 1)
        monkeypatch.setattr("xcherry.io.blocks.BLOCK_CELLS", 5)

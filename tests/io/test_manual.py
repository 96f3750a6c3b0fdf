import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/inputs.md"


def test_the_example_runs_and_prints_what_it_says(tmp_path, monkeypatch, capsys, no_reports):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.S)
    exec(example, {})
    assert f"# {capsys.readouterr().out}" in example

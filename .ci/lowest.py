"""Run the README's first Python example on exactly the lowest versions in pyproject.toml.

The versions are pinned, since a resolver would quietly pass over a bound that cannot be installed.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    if unbounded := [need for need in needs if ">=" not in need]:
        sys.exit(f"pyproject.toml gives no lowest version for {', '.join(unbounded)}")
    pins = [need.replace(">=", "==") for need in needs]
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[0]
    print("The README's example on", *pins, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        python, uv = Path(folder, "venv/bin/python"), [sys.executable, "-m", "uv", "--quiet"]
        for command in (
            [*uv, "venv", "--python", sys.executable, "venv"],
            [*uv, "pip", "install", "--python", python, "--refresh-package=xcherry", ROOT, *pins],
            [python, "-I", "-c", example],
        ):
            subprocess.run(command, cwd=folder, env=os.environ | {"MPLBACKEND": "agg"}, check=True)


if __name__ == "__main__":
    main()

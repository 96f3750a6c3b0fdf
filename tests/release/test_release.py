"""A program written against a release keeps working, and keeps its numbers."""

import json
from pathlib import Path

import pytest

from tests.release import offer

RECORDS = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
each_release = pytest.mark.parametrize("release", sorted(RECORDS))

# A window that two tilings share got the adjusted p-value of either, as an unstable sort had it.
# The smaller one is right; `test_against_oracle.py` checks that.
RECORDS["a1bcba7"]["numbers"]["ds.discover counts in pairs"]["implications"]["p_adjusted"][2] = (
    5 / 301
)


def positional(parameters):
    return [name for name, kind, _ in parameters if kind != "KEYWORD_ONLY"]


@each_release
def test_every_released_call_still_binds(release):
    today = offer.signatures()
    for name, released in RECORDS[release]["signatures"].items():
        assert name in today
        if released is None:
            continue
        old, new = ({key: default for key, _, default in rows} for rows in (released, today[name]))
        assert old.items() <= new.items(), name
        assert all(new[key] != "required" for key in new.keys() - old.keys()), name
        order = positional(released)
        assert positional(today[name])[: len(order)] == order, name


@each_release
def test_every_released_flag_still_parses(release):
    today = offer.flags()
    for flag, released in RECORDS[release]["flags"].items():
        now = today[flag]
        assert (now["nargs"], now["default"]) == (released["nargs"], released["default"]), flag
        assert now["required"] <= released["required"], flag
        assert now["choices"] is None or set(released["choices"]) <= set(now["choices"]), flag
    commands = {flag.split()[0] for flag in RECORDS[release]["flags"]}
    added = [
        flag
        for flag in today.keys() - RECORDS[release]["flags"].keys()
        if flag.split()[0] in commands
    ]
    assert not any(today[flag]["required"] for flag in added)


def assert_holds(today, released, where):
    """A table may gain columns. Values are float32, so processors differ in their last digits."""
    if isinstance(released, dict):
        for key in released:
            assert_holds(today[key], released[key], f"{where}.{key}")
    else:
        close = [pytest.approx(x, rel=1e-4, abs=0) if type(x) is float else x for x in released]
        assert today == close, where


@pytest.mark.parametrize(
    ("release", "call"),
    [(name, call) for name in sorted(RECORDS) for call in RECORDS[name]["numbers"]],
)
def test_a_released_call_keeps_its_numbers(release, call):
    assert_holds(offer.numbers(call), RECORDS[release]["numbers"][call], call)

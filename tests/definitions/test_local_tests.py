import subprocess
import sys
from typing import get_args

from xcherry import localtests
from xcherry.cli.arguments import make_parser
from xcherry.definitions.local_tests import TESTS, AlphaShares, LocalTestProperties
from xcherry.definitions.types import PooledName
from xcherry.definitions.types import TestName as Name
from xcherry.simulate import copy_number


def test_every_entry_has_a_class_and_falls_back_on_another_entry():
    classes = [getattr(localtests, name) for name in localtests.__all__]
    assert {found.name for found in classes if hasattr(found, "name")} == set(TESTS)
    for traits in TESTS.values():
        assert {traits.if_uneven, traits.if_permuted} <= {None, *TESTS}
        assert traits.shares is None or sum(traits.shares) == 1


def test_the_annotations_name_the_entries():
    assert get_args(Name) == tuple(TESTS)
    assert get_args(PooledName) == tuple(name for name in TESTS if TESTS[name].pooled)


def test_one_entry_makes_a_new_test(monkeypatch):
    monkeypatch.setitem(TESTS, "wide", LocalTestProperties(AlphaShares(0.25, 0.75)))
    ds = copy_number(300, 40, chromosomes=1, n_effects=1, width=30, effect=2, rng=0)
    result = ds.cherry.region("value", "status", test="wide")
    assert (result.options["test"], result.discoveries() > 0) == ("wide", True)
    command = "region values.tsv --zero-mean --out out --test wide"
    assert make_parser().parse_args(command.split()).test == "wide"


def test_the_parser_loads_no_compiler():
    code = "import sys, xcherry.cli.arguments as a; a.make_parser(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"

"""What a release stored opens whole. The folder `a1bcba7` was written by that commit, from the
calls of its record, and is never written anew."""

from pathlib import Path

import numpy as np
import pytest

import xcherry
from tests.release import offer
from tests.release.test_release import RECORDS, assert_holds

STORED = Path(__file__).parent / "a1bcba7"


@pytest.mark.parametrize("call", ["ds.discover", "ds.discover groups"])
def test_a_stored_result_gives_its_recorded_answers(call, tmp_path):
    result = xcherry.load(STORED / f"{call.removeprefix('ds.').replace(' ', '_')}.zarr")
    result.save(tmp_path / "again.zarr")
    for loaded in result, xcherry.load(tmp_path / "again.zarr"):
        assert_holds(offer.answers(loaded), RECORDS["a1bcba7"]["numbers"][call], call)
        assert "loci: " in repr(loaded)
        assert "xcherry 0.2.0" in loaded.methods()


def test_a_converted_cohort_opens_whole():
    opened, made = xcherry.open_cohort(STORED / "cohort.zarr"), offer.study(counts=True)
    for name in "value", "coverage", "status", "batch", "age", "pos":
        np.testing.assert_array_equal(opened[name].values, made[name].values)

from typing import NamedTuple

import numpy as np
import pytest

from xcherry._kernels.reference import pack
from xcherry.localtests.interface import RegionTest


class Inner(NamedTuple):
    count: int
    cube: np.ndarray


class Fields(NamedTuple):
    flags: np.ndarray
    inner: Inner
    factor: float

    def max_ratio(self, outer, inner, low, high):
        value = self.inner.cube[1, outer[0], outer[1]] + self.inner.cube.size + self.inner.count
        return value * self.factor if self.flags[outer[1]] else -1.0


def test_compiled_code_reads_each_field_as_python_does():
    cube = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    fields = Fields(np.array([True, False, True, True]), Inner(np.int32(-7), cube), -0.25)
    left, right = np.indices((3, 4)).reshape(2, -1)
    found = RegionTest(np.ones(4), bound=fields).ratios(left, right)
    regions = zip(left, right, strict=True)
    assert found.tolist() == [fields.max_ratio(region, region, 0, 1) for region in regions]


def test_an_array_with_strides_is_refused():
    with pytest.raises(ValueError, match="cube must be contiguous"):
        pack(Inner(1, np.zeros((3, 3))[:, 0]))

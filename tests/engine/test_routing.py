import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xcherry.engine.routing import by_chunk, join_in_tree
from xcherry.engine.tasks import task


@given(st.lists(st.integers(0, 4), min_size=1, max_size=6).filter(sum), st.data())
def test_each_row_is_found_in_its_chunk(sizes, data):
    chunk_of = [k for k, size in enumerate(sizes) for _ in range(size)]
    rows = data.draw(st.lists(st.integers(0, len(chunk_of) - 1), max_size=12))
    expected = [
        (k, [i for i, row in enumerate(rows) if chunk_of[row] == k])
        for k in sorted({chunk_of[row] for row in rows})
    ]
    found = by_chunk(np.array(rows, np.int64), np.cumsum([0, *sizes[:-1]]))
    assert [(k, indices.tolist()) for k, indices in found] == expected


@pytest.mark.parametrize(
    ("letters", "expected"), [("a", "a"), ("abc", "(abc)"), ("abcde", "((abc)(de))")]
)
def test_parts_are_joined_in_order_and_a_few_at_a_time(letters, expected):
    parts = [task(str, letter) for letter in letters]
    assert join_in_tree(lambda some: f"({''.join(some)})", parts, 3).compute() == expected

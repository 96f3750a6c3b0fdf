"""pyarrow and threads change nothing: no value, no message, and not the order of warnings."""

import gzip
import threading
import warnings
from contextlib import contextmanager
from itertools import count

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from xcherry.io import open_cohort
from xcherry.io.text.cells import ArrowCells, Cells, split_regular
from xcherry.io.text.numbers import MISSING_SPELLINGS, BadCell, NumberReader
from xcherry.io.text.table import Table
from xcherry.io.text.threads import in_order, on_one_thread, report, stop_if_abandoned

ODD_CELLS = [
    *MISSING_SPELLINGS,
    *("007", "+5", "-0", "-5", "0x10", "0X1p3", "1_0", "1e3", "1E+400", "1e-400", "1d3", "1f"),
    *("5.", ".5", "1.234", "1,234", "1.234,5", "1,5", "inf", "-Infinity", "INFINITE", "nan(1)"),
    *("-nan", "nAn", "nA", "true", "12%", "9007199254740993", "٣", "é"),
    *(" 1", "1 ", " ", "1 000", "\xa01", "\ufeff1", "\x0c", "1\x1f", "\u22121", "9" * 20),
    *('"1"', '""', '"', '"a""b"', 'a"b', ' "a"', '"a" ', '"a,b"', '"a\tb"', '"a\nb"', "\\"),
]
ODD_STARTS = [
    *("#", "#a", "Total", "SUM", "id", "ID", "chrom", "track", "browser", "```", "!Sample_x"),
    *("@HD", "[Controls]", "sep=,", "total_1"),
    *("", " ", " total ", "\x1fsum", "grand total", '"#a"', '"total"', "track a=b", "browser x"),
]
NUMBERS = st.one_of(
    st.floats().map(repr),
    st.from_regex(r"-?[0-9]{1,25}\.[0-9]{1,25}(e-?[0-9]{1,3})?", fullmatch=True),
    st.integers(0, 10**6).map(str),
)


@contextmanager
def threads(number):
    before = pa.cpu_count()
    pa.set_cpu_count(number)
    try:
        yield
    finally:
        pa.set_cpu_count(before)


def outcome(paths, *, fast, chunk, **options):
    """Every bit of the Dataset, or else the error, and the warnings in order."""
    with (
        pytest.MonkeyPatch.context() as patch,
        threads(3 if fast else 1),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        patch.setattr("xcherry.io.text.lines.CHUNK_CHARACTERS", chunk)
        if fast:
            patch.setattr("xcherry.io.formats.tracks._WAITING_BYTES", 50)
        else:
            patch.setattr("xcherry.io.text.table.split_regular", lambda *_: None)
        try:
            variables = open_cohort(paths, **options).variables
            found = {name: (v.dtype, repr(v.values.tolist())) for name, v in variables.items()}
        except ValueError as error:
            found = str(error)
    return found, [(str(w.message), w.filename) for w in caught if w.category is UserWarning]


@st.composite
def saved(draw, header, rows):
    """The bytes of a table in some dialect, with a few slips."""
    separator = draw(st.sampled_from("\t,; "))
    if separator != "," and draw(st.integers(0, 3)) == 3:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    quoted = draw(st.sampled_from([0, 0, 1, 9]))
    rows = [[f'"{c}"' if i < quoted else c for i, c in enumerate(row)] for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(rows) - 1))
        row, odd = rows[at], draw(st.sampled_from(ODD_CELLS))
        column = draw(st.integers(0, max(len(row) - 1, 0)))
        changed = [*row[:column], odd, *row[column + 1 :]]
        started = [draw(st.sampled_from(ODD_STARTS)), *row[1:]]
        slips = [changed, changed, started, row[:column], [*row, odd], [""] * len(row), header]
        rows[at] = draw(st.sampled_from(slips))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = end.join(map(separator.join, [header, *rows] if header else rows))
    text += draw(st.sampled_from([end, end, end, "", end + end]))
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), "replace")
    return gzip.compress(data) if draw(st.booleans()) else data


@st.composite
def wide_tables(draw):
    values = draw(st.lists(st.tuples(NUMBERS, NUMBERS | st.just("NA")), min_size=4, max_size=9))
    rows = [[f"{i:03}", "1", str(i + 1), *pair] for i, pair in enumerate(values)]
    return draw(saved(["id", "chrom", "pos", "A", "B"], rows))


@st.composite
def count_files(draw, report):
    rows = []
    for pos in draw(st.lists(st.integers(1, 30), min_size=3, max_size=6, unique=True)):
        yes, no = draw(st.integers(0, 3)), draw(st.integers(0, 3))
        chrom, reads = "chrX" if pos % 3 else "chré", [str(yes), str(no)]
        if report:
            rows.append(
                [chrom, str(pos), "+-"[pos % 2], *reads, "CG" if pos < 25 else "CHG", "CGA"]
            )
        else:
            rows.append([chrom, str(pos), str(pos), str(100 * yes / max(yes + no, 1)), *reads])
    return draw(saved([], rows))


CHUNKS = st.sampled_from([1, 60, 1000])


@settings(max_examples=120)
@given(wide_tables(), CHUNKS)
def test_a_wide_table_reads_the_same(tmp_path_factory, data, chunk):
    path = tmp_path_factory.getbasetemp() / "wide.txt"
    path.write_bytes(data)
    assert outcome(path, fast=True, chunk=chunk) == outcome(path, fast=False, chunk=chunk)


@settings(max_examples=60)
@given(st.data(), st.booleans(), st.booleans(), CHUNKS)
def test_files_of_counts_read_the_same(tmp_path_factory, data, report, merge, chunk):
    paths = [tmp_path_factory.getbasetemp() / f"{name}.txt" for name in "ABC"]
    for path in paths:
        path.write_bytes(data.draw(count_files(report)))
    options = {"chunk": chunk, "merge_strands": merge, "field": "CG" if report else None}
    assert outcome(paths, fast=True, **options) == outcome(paths, fast=False, **options)


@pytest.mark.parametrize("separator", "\t, ")
def test_every_odd_start_of_a_line_reads_the_same(write, separator):
    for start in ODD_STARTS:
        rows = [
            ["id", "chrom", "pos", "A", "B"],
            *([f"c{i}", "1", f"1{i}", "0", "2"] for i in range(4)),
        ]
        for row in ([start, *rows[3][1:]], [start, *rows[0][1:]]):
            path = write("".join(separator.join(r) + "\n" for r in [*rows, row]).encode())
            assert outcome(path, fast=True, chunk=999) == outcome(path, fast=False, chunk=999)


@pytest.mark.parametrize("mark", [None, ".", ","])
def test_every_odd_cell_is_the_same_number_or_the_same_error(mark):
    def read(cells, method, columns):
        reader = NumberReader("\t")
        reader.mark = mark
        try:
            return repr(getattr(cells, method)(columns, reader).tolist()), reader.mark
        except BadCell as bad:
            return bad.index, str(bad)

    for cell in ODD_CELLS:
        rows = [["1", "2"], ["3", cell], ["NA", "4"]]
        fast = ArrowCells(pa.record_batch(list(zip(*rows, strict=True)), ["a", "b"]))
        slow = Cells(np.array(rows, object))
        for keep in np.array([[1, 1, 1], [0, 1, 0], [0, 0, 0]], bool):
            for how in (("reals", [0, 1]), ("reals", [1]), ("wholes", 1)):
                assert read(fast.where(keep), *how) == read(slow.where(keep), *how), cell


def test_numbers_are_rounded_as_python_rounds_them():
    doubles = np.random.default_rng(0).integers(0, 0x7FF << 52, 5000).view(np.float64).tolist()
    halfway = [f"{2**53 + odd}.{'0' * 40}{last}" for odd in (1, 3) for last in (0, 1)]
    cells = [*(f"{x:.{digits}e}" for x in doubles for digits in (3, 16, 30)), *halfway, "2.5e-324"]
    read = split_regular("\n".join(cells), "\t", 1).reals([0], NumberReader("\t"))
    assert_array_equal(read[:, 0], list(map(float, cells)))


@pytest.mark.parametrize(
    "text",
    [
        "id\tchrom\tpos\tA\tB\n007\t1\t5\t0.5\tNA\n",
        '"","chrom","pos","A","B"\r\n"007","1",5,0.5,\r\n',
        "id;chrom;pos;A;B\n007;1;5;0,5;#N/A\n",
        "# a remark\n  id chrom  pos A B\n 007     1    5 0.5 nan\n",
    ],
)
def test_the_usual_dialects_take_the_fast_way(write, monkeypatch, text):
    monkeypatch.delattr(Table, "_irregular")
    monkeypatch.delattr(NumberReader, "reals")
    cohort = open_cohort(write(text.encode()))
    assert cohort.positions.values.tolist() == ["007"]
    assert_array_equal(cohort.value, [[0.5, np.nan]])


def test_warnings_and_errors_keep_their_order_when_later_work_ends_first():
    second_is_done = threading.Event()

    def items():
        for number in range(3):
            report(f"made {number}")
            yield number
        raise OSError("never reached in turn")

    def work(number):
        assert number or second_is_done.wait(60)
        report(f"did {number}")
        if number == 1:
            second_is_done.set()
            raise ValueError("the first error")

    with (
        threads(4),
        pytest.warns(UserWarning, match="made|did") as caught,
        pytest.raises(ValueError, match="the first error"),
    ):
        list(in_order(work, items()))
    assert [str(w.message) for w in caught] == ["made 0", "did 0", "made 1", "did 1"]


def test_reading_ahead_is_bounded():
    with threads(3):
        numbers = count()
        assert next(in_order(str, numbers)) == "0"
        assert next(numbers) == 4
        assert next(on_one_thread(in_order(str, numbers))) == "5"
        assert next(numbers) == 6


def test_long_work_ends_once_it_is_not_wanted():
    begun, ended = threading.Event(), threading.Event()

    def work(endless):
        try:
            while endless:
                begun.set()
                stop_if_abandoned()
        finally:
            if endless:
                ended.set()

    with threads(2):
        results = in_order(work, [False, True])
        next(results)
        assert begun.wait(60)
        results.close()
    assert ended.wait(60)

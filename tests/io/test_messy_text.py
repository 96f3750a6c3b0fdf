"""A table as people save it gives the clean table's result, or a message that names the cause."""

import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from xcherry.io import open_cohort, read_bed, read_samples

pytestmark = pytest.mark.usefixtures("no_reports")

WIDE = (
    "id\tchrom\tpos\tA\tB\ncé1\t1\t1200300\t0.25\t-1.5\nc2\t1\t2400\tNA\t2\nc3\tX\t70\t1250.5\t0\n"
)
SHEET = "sample\tgroup\tage\nA\tcafé\t54.25\nB\tctrl\tNA\n007\tctrl\t61\n"
SEG = (
    "ID\tchrom\tloc.start\tloc.end\tnum.mark\tseg.mean\n"
    "Zoé\t1\t1\t1200300\t9\t0.25\nB\t1\t1\t500\t4\t-1.5\nB\t1\t501\t1200300\t5\tNA\n"
)
BED = "chr1\t0\t1200300\tgéne\t0.25\nchr1\t50\t70\tb\tNA\nchrX\t5\t9\tc\t3\n"
KINDS = {
    "wide": (WIDE, open_cohort),
    "sheet": (SHEET, read_samples),
    "seg": (SEG, open_cohort),
    "bed": (BED, read_bed),
}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def second_line(line):
    return lambda text: text.replace("\n", f"\n{line}\n", 1)


SAME = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "commas": lambda text: text.replace("\t", ","),
    "aligned with spaces": lambda text: text.replace("\t", "   ").encode(),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text),
    "semicolons": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text).replace("\t", ";"),
    "excel's hint": lambda text: "sep=;\n" + text.replace("\t", ";"),
    "quoted": each_line(lambda line: '"' + line.replace("\t", '","') + '"'),
    "padded": lambda text: text.replace("\t", " \t "),
    "trailing separator": each_line(lambda line: line + "\t"),
    "blank rows": lambda text: second_line("  \n\t\t")(text) + "\n\t\t\n",
    "comment": second_line("# checked"),
    "title": lambda text: "Results of the study\n\n" + text,
    "padded title": lambda text: "Results" + "\t" * text.split("\n")[0].count("\t") + "\n" + text,
    "export details": lambda text: "Exported:\t2024-01-05\nRows:\t3\n\n" + text,
    "many comments": lambda text: "# note\n" * 300 + text,
    "code fence": lambda text: f"```\n{text}```\n",
    "n/a": lambda text: text.replace("NA", "n/a"),
    "#N/A": lambda text: text.replace("NA", "#N/A"),
    "empty cell": lambda text: text.replace("NA", ""),
    "exponent": lambda text: text.replace("0.25", "2.5E-01").replace("1200300", "1.2003e+06"),
    "exponent in places": lambda text: text.replace("\t1\t", "\t1.000E+00\t"),
    "whole with a point": lambda text: text.replace("\t1\t", "\t1.0\t").replace("70", "70.0"),
    "minus sign": lambda text: text.replace("-", "\u2212"),
    "full-width digits": lambda text: text.replace("25", "\uff12\uff15"),
    "full-width letters": lambda text: text.replace("chrX", "\uff43hr\uff38"),
    "thousands commas": lambda text: text.replace("1200300", "1,200,300").replace("1250", "1,250"),
    "thousands points": lambda text: text.replace("1200300", "1.200.300"),
    "thousands spaces": lambda text: text.replace("1200300", "1\xa0200\xa0300"),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("kind", KINDS)
def test_the_result_is_that_of_the_clean_file(write, kind, form):
    text, read = KINDS[kind]
    assert read(write(SAME[form](text), "messy")).equals(read(write(text)))


def test_the_clean_wide_table_has_the_right_values(write, any_chunks):
    cohort = open_cohort(write(SAME["blank rows"](SAME["quoted"](WIDE)).replace("\t", ",")))
    assert_array_equal(cohort.value, [[0.25, -1.5], [np.nan, 2], [1250.5, 0]])
    assert list(cohort.positions.values) == ["cé1", "c2", "c3"]
    assert list(cohort.chrom.values) == ["1", "1", "X"]
    assert list(cohort.pos.values) == [1200300, 2400, 70]


@pytest.mark.parametrize("kind", ["wide", "sheet", "seg"])
def test_group_names_above_the_header_and_a_repeated_header(write, kind):
    text, read = KINDS[kind]
    header, first, rest = text.split("\n", 2)
    groups = "Who\tWhat" + "\t" * (header.count("\t") - 1)
    messy = "\n".join([groups, header, first, header, rest])
    assert read(write(messy, "messy")).equals(read(write(text)))


@pytest.mark.parametrize("kind", KINDS)
def test_latin_1_is_read_and_reported(write, kind):
    text, read = KINDS[kind]
    with pytest.warns(UserWarning, match=r"line \d: not UTF-8, so read as Latin-1"):
        assert read(write(text.encode("latin-1"), "messy")).equals(read(write(text)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace("é", "Золо").encode("cp1251"), r"line \d: .*save it as UTF-8"),
        (lambda text: text[: text.rindex("\t")], r"line \d: found \d cells .* cut short"),
        (lambda text: gzip.compress(text.encode())[:-9], "cut short"),
        (lambda text: text.encode("utf-16")[:-1], "cut short|UTF-8"),
        (lambda text: text.encode() + b"\0" * 9, r"line \d: found a NUL"),
        (lambda text: text[:-1] + "\tmore\n", r"line \d: found \d cells"),
        (lambda text: text + "Total" + "\t9" * text.split("\n")[1].count("\t") + "\n", "totals"),
        (lambda text: text.replace("NA", '"NA'), r"line \d: a quotation mark is never closed"),
        (lambda text: b"PK\x03\x04" + text.encode(), "Excel workbook"),
        (lambda text: "\n", "empty"),
    ],
)
def test_damage_is_an_error_that_names_the_file(write, kind, damage, message):
    text, read = KINDS[kind]
    with pytest.raises(ValueError, match=f"messy.*({message})"):
        read(write(damage(text), "messy"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1.5", "(1.5)", r"line 2: '\(1.5\)' in column 'B' is not a number"),
        ("-1.5", "1.5-", "line 2: .* not a number"),
        ("-1.5", "1_5", "line 2: .* not a number"),
        ("-1.5", "1.5²", "line 2: .* not a number"),
        ("NA", "#DIV/0!", "line 3: .* not a number"),
        ("1250.5", "12,5", "line 4: .* does not fit the decimal mark"),
        ("2400", "2.400", "line 3: .* not a plain whole number"),
        ("2400", "-5", "line 3: .* negative"),
        ("2400", "NA", "line 3: .* missing"),
        ("\tX\t", "\t\t", "line 4: .* no chromosome"),
        ("\tX\t", "\tX.\t", "line 4: .* no chromosome"),
        ("\tB\n", "\tB\n\t\tbp\tlog2\tlog2\n", "line 2: "),
        ("\tB\n", "\tA\n", r"samples appear twice \(A\)"),
        ("\tB\n", "\t\n", "line 2: .* under no heading"),
        ("\tB\n", "\tPos\n", "two columns are called"),
    ],
)
def test_a_bad_cell_is_named(write, any_chunks, old, new, message):
    with pytest.raises(ValueError, match=message):
        open_cohort(write(WIDE.replace(old, new)))


def test_a_comma_that_may_mark_thousands_is_not_guessed(write):
    text = "chrom\tpos\tA\tB\n1\t5\t1,250\t3\n"
    with pytest.raises(ValueError, match=r"line 2: '1,250' .* decimal mark or a thousands"):
        open_cohort(write(text))
    assert_array_equal(open_cohort(write(text.replace("\t", ";"))).value, [[1.25, 3]])
    assert_array_equal(open_cohort(write(text.replace("3", "0.5"))).value, [[1250, 0.5]])


def test_no_cut_gives_a_shorter_cohort_in_silence(write):
    whole = WIDE.encode()
    for size in range(len(whole)):
        if not whole[:size].endswith(b"\n"):  # a cut between lines leaves no trace
            with pytest.raises((ValueError, UserWarning)):
                open_cohort(write(whole[:size]))


def test_a_whole_last_line_needs_no_line_end(write):
    with pytest.warns(UserWarning, match="line 4: the last line has no line end"):
        assert open_cohort(write(WIDE[:-1], "messy")).equals(open_cohort(write(WIDE)))
    assert read_samples(write(SHEET[:-1], "messy")).equals(read_samples(write(SHEET)))


def test_bgzip_cut_between_blocks_is_an_error(write):
    plain = gzip.compress(WIDE.encode())
    block = b"\x1f\x8b\x08\x04" + plain[4:10] + b"\x06\x00BC\x02\x00\x00\x00" + plain[10:]
    with pytest.raises(ValueError, match="end-of-file marker"):
        open_cohort(write(block))
    end = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
    assert open_cohort(write(block + end)).sizes["positions"] == 3


def test_a_quoted_cell_may_span_lines_but_not_swallow_rows(write, any_chunks):
    sheet = read_samples(write('sample,note,age\nA,"one,\n#two",5\nB,x,6\n'))
    assert sheet.to_dict("list") == {"note": ["one,\n#two", "x"], "age": [5, 6]}
    with pytest.raises(ValueError, match=r"line 3: .*joins several rows"):
        read_samples(write('sample,note,age\nA,x,4\nB,",5\nC,",6\n'))


def test_a_damaged_first_row_is_not_taken_for_a_title(write):
    with pytest.raises(ValueError, match="line 1: found 2 cells"):
        read_bed(write("chr1\t5\n" + BED))
    with pytest.raises(ValueError, match=r"line 1: 'about 5' .* whole number"):
        read_bed(write("chr1\tabout 5\t9\tx\t1\n" + BED))

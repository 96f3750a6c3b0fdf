"""The same sample under two spellings of its name."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

# For each row of a sheet, the number of its sample in the data.
Hits = list[int | None]

_ENDINGS = re.compile(
    r"(\.(denoisedCR|standardizedCR|counts|cr|called|modelFinal|igv|AVG_Beta|Log\.R\.Ratio))+$"
)


def _as_r_writes(name: str) -> str:
    """The rules of R's make.names, which read.table applies to headings."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
    return prefix + re.sub(r"[^\w.]", ".", name)


def _barcode(length: int, name: str) -> str:
    name = _as_r_writes(name).upper()
    return name[:length] if re.match(r"TCGA\.\w\w\.\w{4}(\.|$)", name) else ""


def _without_family(name: str) -> str:
    """PLINK writes FID_IID, and without families FID is 0 or repeats IID."""
    match = re.fullmatch(r"(.+)_\1|0_(.+)", name)
    return name if match is None else match[1] or match[2]


# Each rule gives a form that two spellings share. A barcode ends after the plate, the analyte,
# the portion, the vial, the sample or the patient.
_RULES: list[tuple[str, Callable[[str], str]]] = [
    ("as R's make.names changes them", _as_r_writes),
    ("without the endings that tools add", partial(_ENDINGS.sub, "")),
    ("without PLINK's family id", _without_family),
    *(("as TCGA barcodes", partial(_barcode, length)) for length in (25, 20, 19, 16, 15, 12)),
]


def _is_whole(name: str, shared: str) -> bool:
    """One name must be the shared form: CD4+ is not CD4-, nor a patient's tumour their blood."""
    return shared in (name, _barcode(len(name), name))


def match_respelled(samples: Sequence[str], cells: Sequence[str], hits: Hits) -> tuple[Hits, str]:
    """`hits` with further pairs, and a note of them. A form that two names share pairs none."""
    hits, notes = list(hits), dict[str, list[str]]()
    for how, form in _RULES:
        taken = set(hits)
        if None not in taken:
            break
        in_data, in_sheet = list(map(form, samples)), list(map(form, cells))
        data_count, sheet_count = Counter(in_data), Counter(in_sheet)
        sample_of = {shared: i for i, shared in enumerate(in_data)}
        for row, shared in enumerate(in_sheet):
            unique = bool(shared and cells[row]) and data_count[shared] == sheet_count[shared] == 1
            if hits[row] is not None or not unique or (sample := sample_of[shared]) in taken:
                continue
            if _is_whole(samples[sample], shared) or _is_whole(cells[row], shared):
                hits[row] = sample
                notes.setdefault(how, []).append(f"{samples[sample]} is {cells[row]}")
    told = (f"{len(pairs):,} names {how} (so {pairs[0]})" for how, pairs in notes.items())
    return hits, " and ".join(told)


def match_inside(samples: Sequence[str], cells: Sequence[str]) -> Hits:
    """Pairs where a pipeline has put the sheet's names inside longer ones, as in S1.sorted.bam.

    All samples lose the same number of words at each end, and must then still differ. There are
    no pairs if two ways to cut the names pair them differently, or if most stay unpaired.
    """
    words = [re.split(r"([._/ -]+)", name) for name in samples]  # with the marks between them
    most = min(map(len, words)) // 2
    ways = set()
    for front, back in product(range(most + 1), repeat=2):
        cut = {"".join(w[2 * front : len(w) - 2 * back]): i for i, w in enumerate(words)}
        lost = {(*w[: 2 * front], *w[len(w) - 2 * back :]) for w in words}
        # A small number in names that differ otherwise too may be a lane's or a replicate's.
        if len(cut) == len(samples) and (len(lost) == 1 or not all(map(_is_count, cut))):
            ways.add(tuple(cut.get(cell) if cell else None for cell in cells))
    paired = {way: len(set(way) - {None}) for way in ways}
    best = [way for way in ways if paired[way] == max(paired.values())]
    if len(best) != 1 or 2 * paired[best[0]] <= min(len(samples), len(cells)):
        return [None] * len(cells)
    return list(best[0])


def _is_count(name: str) -> bool:
    return name.isdecimal() and len(name) < 4

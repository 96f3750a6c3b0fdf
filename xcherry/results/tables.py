"""Tables of loci as a reader wants them: the columns that matter, with notes."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd

from xcherry.definitions.types import Mask
from xcherry.display.reprs import as_html, as_text, p_text

_PLACE = ["chrom", "start", "end"]
_NEEDED = {*_PLACE, "left", "right", "discoveries", "p_adjusted"}
_HIDDEN = ["left", "right", "peak_effect", "broad", "spread_only", "stands_out", "adjusted_only"]
_HIDDEN += ["padding"]
_HIDDEN += ["effect_low", "effect_high"]  # shown only where there is room for their caveat
_ROWS, _NAMES = 20, 3
NOTES = {
    "inside another": "the outer locus's count includes the inner one's",
    "broad": "the locus only says that an associated position lies somewhere in it",
    "may be spread": (
        "Welch's test does not confirm a difference of the means, so the groups may differ only in "
        "how much they vary"
    ),
    "may follow hidden factors": (
        "the locus does not stand out from the patterns that many positions share, such as cell "
        "types, batches or purity, so one of those may explain it"
    ),
    "may come from adjusting": (
        "the locus is significant only once the hidden factors are taken out, and the phenotype "
        "follows them; if it is their cause, taking them out can make a false locus"
    ),
    "padding": "from here on the list grows, and the number that is shown to be real does not",
}


class LociTable(pd.DataFrame):
    """A DataFrame that prints its main columns. Whatever is made from it is a plain one.

    `region` keeps to plain ones, which programs may compare with `assert_frame_equal`.
    """

    def __repr__(self) -> str:
        if self.empty or not set(self.columns) >= _NEEDED:
            return repr(pd.DataFrame(self))
        head, footer = self._head()
        return f"{as_text(head, index=True)}\n{footer}"

    def _repr_html_(self) -> str | None:
        if self.empty or not set(self.columns) >= _NEEDED:
            return None
        head, footer = self._head()
        return as_html(head, [footer], index=True)

    def _head(self) -> tuple[pd.DataFrame, str]:
        most = pd.get_option("display.max_rows") or len(self)
        head = readable(self, exact=True).head(most if len(self) <= most else min(_ROWS, most))
        some = f"The first {len(head):,} of {len(self):,} rows. " if len(head) < len(self) else ""
        rest = ", ".join(str(name) for name in self.columns if name not in head)
        return head, f"[{some}Not shown: {rest}]"


def best_first(loci: pd.DataFrame) -> pd.DataFrame:
    """Permutations and upper bounds leave many ties in p_adjusted. A ranked list stays as it is."""
    if "false_at_most" in loci:
        return loci
    second = loci["p"] if "p" in loci else -loci["discoveries"]
    return loci.iloc[np.lexsort((second, loci["p_adjusted"]))]


def unpadded(ranked: pd.DataFrame) -> pd.DataFrame:
    """A ranked list, as far as it adds loci that are shown to be real."""
    return ranked[~ranked["padding"]].drop(columns="padding")


def readable(loci: pd.DataFrame, exact: bool) -> pd.DataFrame:
    """For printing: flags become a note, and a p_adjusted that is a bound says so."""
    table = with_notes(loci)
    hidden = [*_HIDDEN, *(name for name in table if str(name).startswith("mean_"))]
    hidden += ["peak_pos"] if "peak_id" in table else []
    if "bands" in table:
        hidden += ["names", "distance"]
    elif "names" in table:
        table = table.assign(names=table["names"].map(few_names, na_action="ignore"))
    if not exact:
        table = table.assign(p_adjusted=table["p_adjusted"].map(at_most))
    return table.drop(columns=hidden, errors="ignore")


def at_most(p: float, sign: str = "<=") -> str:
    text = p_text(p)
    return text if text.startswith("<") else sign + text


def with_notes(loci: pd.DataFrame) -> pd.DataFrame:
    """With a column `note`, if any locus has one of `NOTES`."""
    flags = {
        "inside another": _nested(loci),
        "broad": loci.get("broad", False),
        "may be spread": loci.get("spread_only", False),
        "may follow hidden factors": np.logical_not(loci.get("stands_out", True)),
        "may come from adjusting": loci.get("adjusted_only", False),
        "padding": loci.get("padding", False),
    }
    rows = np.column_stack(np.broadcast_arrays(*flags.values()))
    notes = ["; ".join(compress(flags, row)) for row in rows.tolist()]
    return loci.assign(note=notes) if any(notes) else loci


def explained_notes(notes: Iterable[str]) -> list[str]:
    """A sentence for each of `NOTES` that these cells of a column `note` hold."""
    used = {note for cell in notes for note in cell.split("; ")}
    return [f'Note "{note}": {meaning}.' for note, meaning in NOTES.items() if note in used]


def few_names(names: str, most: int = _NAMES) -> str:
    parts = str(names).split(",")
    return ",".join(parts[:most]) + (f" +{len(parts) - most:,}" if len(parts) > most else "")


def places(table: pd.DataFrame) -> list[str]:
    """As a genome browser writes them: 1-based and inclusive. Empty for a row without a place."""

    def place(chrom: str, start: float, end: float) -> str:
        span = f"{start + 1:,.0f}" + (f"-{end:,.0f}" if end > start + 1 else "")
        return f"{chrom}:{span}" if chrom else span

    rows = table[_PLACE].itertuples(index=False)
    return ["" if pd.isna(row.start) else place(*row) for row in rows]


def _nested(loci: pd.DataFrame) -> Mask:
    ends = loci[["chrom", "left", "right"]].reset_index(drop=True)
    ends = ends.sort_values(["left", "right"], ascending=[True, False])
    reach = ends.groupby("chrom")["right"].cummax().groupby(ends["chrom"]).shift()
    return (ends["right"] <= reach).sort_index().to_numpy()

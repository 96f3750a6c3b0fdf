"""One HTML file that holds its own figures, style and script."""

import base64
import hashlib
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from xcherry.display.reprs import number, p_text
from xcherry.genome.layout import Layout
from xcherry.results.tables import at_most, explained_notes, few_names, places
from xcherry.storage.atomic import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS, _DPI = 2000, 150
# The columns that are shown, in this order, with their headings and meanings.
COLUMNS = {
    "name": ("Name", ""),
    "level": ("Level", ""),
    "place": ("Place", "1-based and inclusive"),
    "id": ("Label", ""),
    "bands": ("Bands", ""),
    "names": ("Names", "what overlaps it, or else lies nearest"),
    "distance": ("Distance", "to those names, in base pairs"),
    "n_positions": ("Positions", ""),
    "discoveries": ("Associated, at least", "a lower bound; the true number may be far larger"),
    "p_adjusted": ("Adjusted p", "for the familywise error rate"),
    "p": ("p", "unadjusted; for a locus, that of its best window"),
    "false_at_most": ("False at most", "among this locus and all better ones"),
    "effect": ("Effect", "averaged over the locus"),
    "interval": (
        "Effect's interval",
        "a confidence interval at the level of the run, as if this locus alone had been chosen "
        "beforehand. It is not adjusted for selection, so it tends to lie too far from zero, and "
        "the guarantee does not cover it",
    ),
    "peak_id": ("Peak", "the position with the most evidence"),
    "peak_pos": ("Peak", "the position with the most evidence"),
    "note": ("Note", ""),
}


class HtmlTable(NamedTuple):
    """`rows` come best first. Unless `exact`, p_adjusted is an upper bound."""

    heading: str
    note: str
    rows: pd.DataFrame
    exact: bool = True
    first: int = 1  # the first row's number
    columns: Mapping[str, tuple[str, str]] = COLUMNS  # those to show, with heading and meaning


class Picture(NamedTuple):
    """`draw` fills a figure of this `size` in inches."""

    heading: str
    caption: str
    size: tuple[float, float]
    draw: Callable[["Figure"], object]

    @classmethod
    def on_axes(cls, heading: str, caption: str, draw: Callable[["Axes"], object]) -> "Picture":
        return cls(heading, caption, (10, 4), lambda figure: draw(figure.subplots()))


class Section(NamedTuple):
    """Paragraphs and pictures. Its `summary` follows the page's conclusion."""

    heading: str
    summary: str
    paragraphs: list[str]
    pictures: list[Picture]


@dataclass(frozen=True, eq=False)
class Page:
    """All text is plain, and is escaped here."""

    title: str
    conclusion: str
    facts: dict[str, str]
    warnings: list[str]
    tables: list[HtmlTable]
    pictures: list[Picture]
    methods: str
    layout: Layout
    samples: Section | None = None

    def write(self, path: Path, overwrite: bool) -> None:
        if not path.is_dir() and path.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"{path} would hold a web page; end its name in .html")
        with atomic_path(path, overwrite=overwrite) as draft:
            draft.write_bytes("\n".join(self._lines()).encode(errors="replace"))

    def _lines(self) -> Iterator[str]:
        style, script = (
            files(__package__).joinpath(x).read_text("utf-8") for x in ("style.css", "sort.js")
        )
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        # The browser itself then refuses any request, and any script but this one.
        policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
        policy += f"script-src 'sha256-{digest}'"
        yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
        yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
        yield f"{_tag('title', self.title)}\n<style>{style}</style>\n</head>\n<body>"
        yield _tag("h1", self.title)
        yield _tag("p", self.conclusion, id="conclusion")
        if self.warnings:
            items = "".join(_tag("li", text) for text in self.warnings)
            yield f'<section id="warnings"><h2>Warnings</h2><ul>{items}</ul></section>'
        if self.samples and self.samples.summary:
            yield _tag("p", self.samples.summary, id="components")
        facts = (f"<div>{_tag('dt', k)}{_tag('dd', fact)}</div>" for k, fact in self.facts.items())
        yield f"<dl>{''.join(facts)}</dl>"
        yield from map(_figure, self.pictures[:1])
        for table in self.tables:
            if len(table.rows):
                yield from self._table(table)
        yield from map(_figure, self.pictures[1:])
        if self.samples:
            yield f'<section id="samples">{_tag("h2", self.samples.heading)}'
            yield from (_tag("p", text) for text in self.samples.paragraphs)
            yield from (_figure(picture, "h3") for picture in self.samples.pictures)
            yield "</section>"
        paragraph, _, references = self.methods.rpartition("\n\n")
        yield f'<section id="methods"><h2>Methods</h2>{_tag("p", paragraph)}'
        yield from (_tag("p", line, **{"class": "small"}) for line in references.split("\n"))
        yield f"</section>\n<script>{script}</script>\n</body>\n</html>\n"

    def _table(self, table: HtmlTable) -> Iterator[str]:
        """Each cell carries its rank within its column, by which the script sorts."""
        rows, note = table.rows.head(_MOST_ROWS), table.note
        if len(rows) < len(table.rows):
            note += f" Only the best {len(rows):,} of {len(table.rows):,} are listed."
        hidden = ["names", "distance"] if "bands" in rows else []
        hidden += ["peak_pos"] if "peak_id" in rows else []
        rows = rows.drop(columns=hidden).assign(place=places(rows))
        if "effect_low" in rows:
            rows["interval"] = list(map(_interval, rows["effect_low"], rows["effect_high"]))
        columns = {"rank": ("#", "")} | {k: v for k, v in table.columns.items() if k in rows}
        if not table.exact:
            columns["p_adjusted"] = ("Adjusted p", "an upper bound; the exact one may be far less")
        rows["rank"] = table.first + np.arange(len(rows))
        adjusted = p_text if table.exact else partial(at_most, sign="≤ ")
        texts = {"names": _names, "p": p_text, "p_adjusted": adjusted}
        heads, cells = [], []
        for name, (heading, _) in columns.items():
            numeric = rows[name].dtype.kind in "iuf" or name == "interval"
            kind = {"class": "number"} if numeric else {}
            values = rows[name].map(texts[name], "ignore") if name in texts else rows[name]
            pairs = zip(values.astype(object), self._ranks(rows, name), strict=True)
            cells.append([_tag("td", _cell(x), **kind, **{"data-rank": k}) for x, k in pairs])
            heads.append(f'<th scope="col"{_attributes(kind)}>{_tag("button", heading)}</th>')
        yield _tag("h2", f"{table.heading} ({len(table.rows):,})")
        yield _tag("p", f"{note} Click a heading to sort.")
        yield f'<div class="table"><table><thead><tr>{"".join(heads)}</tr></thead><tbody>'
        yield from (f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
        yield "</tbody></table></div>"
        meanings = (f"{heading}: {meaning}." for heading, meaning in columns.values() if meaning)
        yield _tag("p", " ".join(meanings), **{"class": "small"})
        for text in explained_notes(rows.get("note", pd.Series()).dropna()):
            yield _tag("p", text, **{"class": "small"})

    def _ranks(self, rows: pd.DataFrame, name: str) -> list[str]:
        """Empty for what is missing."""
        keys = rows["effect_low" if name == "interval" else name]
        if name in ("place", "chrom"):
            numbers = rows["chrom"].map(self.layout.find, na_action="ignore").astype(float)
            keys = numbers * 2.0**36 + rows["start"].astype(float)
        elif keys.dtype.kind not in "iuf":
            keys = keys.astype(object).map(lambda x: str(x).casefold() or None, na_action="ignore")
        return ["" if pd.isna(rank) else f"{rank:.0f}" for rank in keys.rank(method="dense")]


def _names(names: str) -> str:
    return few_names(names, 6).replace(",", ", ")


def _interval(low: float, high: float) -> str | None:
    return None if np.isnan([low, high]).any() else f"{number(low)} to {number(high)}"


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return number(value)
    return f"{value:,}" if isinstance(value, int) else str(value)


def _figure(picture: Picture, level: str = "h2") -> str:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    figure, png = Figure(picture.size, layout="constrained"), io.BytesIO()
    picture.draw(figure)
    figure.savefig(png, format="png", dpi=_DPI)
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    image = {"alt": picture.heading, "width": f"{104 * picture.size[0]:.0f}", "src": source}
    caption = _tag("figcaption", picture.caption) if picture.caption else ""
    return f"{_tag(level, picture.heading)}<figure><img{_attributes(image)}>{caption}</figure>"


def _tag(name: str, text: str, **attributes: str) -> str:
    return f"<{name}{_attributes(attributes)}>{escape(text)}</{name}>"


def _attributes(attributes: dict[str, str]) -> str:
    return "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())

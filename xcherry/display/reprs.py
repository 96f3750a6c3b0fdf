"""The text and HTML form of every result."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

_ROWS = 10
P_COLUMNS = ("p", "p_adjusted", "pvalue", "adjusted")
SMALLEST_P = sys.float_info.min
NO_PROOF = "This does not show that there is none."


@dataclass(frozen=True)
class Report:
    """What a result shows: a title, named facts, the head of a table, and a plain conclusion."""

    title: str
    conclusion: str
    facts: dict[str, str] = field(default_factory=dict)
    table: pd.DataFrame | None = None

    def text(self) -> str:
        lines = [self.title, *(f"  {name}: {fact}" for name, fact in self.facts.items())]
        if self.table is not None and len(self.table):
            lines.append(as_text(self.table.head(_ROWS)))
        return "\n".join([*lines, *self._rest(), self.conclusion])

    def html(self) -> str:
        facts = "; ".join(f"{name}: {fact}" for name, fact in self.facts.items())
        top = f"<p><strong>{escape(self.title)}</strong><br>{escape(facts)}</p>"
        head = None if self.table is None else self.table.head(_ROWS)
        return as_html(head, [*self._rest(), self.conclusion], top=top)

    def _rest(self) -> list[str]:
        hidden = 0 if self.table is None else len(self.table) - _ROWS
        return [f"... and {hidden:,} more"] if hidden > 0 else []


class Reported(ABC):
    """A result that prints its report. Dataclasses that inherit this need `repr=False`."""

    @abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def as_text(table: pd.DataFrame, index: bool = False) -> str:
    return table.to_string(index=index, **_formats(table))


def as_html(
    table: pd.DataFrame | None, lines: list[str], *, top: str = "", index: bool = False
) -> str:
    """For a notebook: the HTML `top`, the table, and lines of text."""
    parts = [top]
    if table is not None and len(table):
        parts.append(table.to_html(index=index, escape=True, border=0, **_formats(table)))
    parts += [f"<p>{escape(line)}</p>" for line in lines]
    # Without these classes a notebook typesets whatever stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}% confidence"


def conclusion(
    found: int, total: int, alpha: float, things: str, claim: str, unit: str | None = None
) -> str:
    """'With 95% confidence, at least 3 of 20 `things` are `claim`.', or that no `unit` is
    significant."""
    sure, some = confidence(alpha), f"of {total:,} {things}"
    if not found:
        one = "hypothesis" if things == "hypotheses" else things.removesuffix("s")
        return (
            f"No {unit or one} is significant at a familywise error rate of {alpha:g} "
            f"({total:,} {one if total == 1 else things} tested). {NO_PROOF}"
        )
    return f"With {sure}, at least {found:,} {some} {'is' if found == 1 else 'are'} {claim}."


def stated(facts: Mapping[str, Any]) -> dict[str, str]:
    """The facts as text, without those that are None, empty or 0."""

    def text(fact: object) -> str:
        if isinstance(fact, list):
            return ", ".join(fact)
        return f"{fact:,}" if isinstance(fact, int) else str(fact)

    return {name: " ".join(text(fact).splitlines()) for name, fact in facts.items() if fact}


def caveats(options: Mapping[str, Any]) -> list[str]:
    """The texts of the CalibrationWarnings that a result raised."""
    texts = options.get("warnings") or ()
    return [texts] if isinstance(texts, str) else list(map(str, texts))


def caveat_sentence(options: Mapping[str, Any]) -> str:
    """What follows the conclusion of a result that raised a CalibrationWarning."""
    text = ". Also, ".join(caveats(options))
    return f" That confidence is in doubt: {text}." if text else ""


def number(value: float) -> str:
    return f"{value:.3g}"


def p_text(p: float) -> str:
    """No p-value is 0: floats end near 1e-308."""
    return "<1e-300" if p < 1e-300 else number(p)


def _formats(table: pd.DataFrame) -> dict[str, Any]:
    names = [name for name in P_COLUMNS if name in table and table[name].dtype.kind == "f"]
    return {"float_format": number, "formatters": dict.fromkeys(names, p_text)}

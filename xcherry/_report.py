"""The text and HTML form of every result."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

_ROWS = 10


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
            lines.append(self.table.head(_ROWS).to_string(index=False, float_format=_number))
        return "\n".join([*lines, *self._rest(), self.conclusion])

    def html(self) -> str:
        facts = "; ".join(f"{name}: {fact}" for name, fact in self.facts.items())
        parts = [f"<p><strong>{escape(self.title)}</strong><br>{escape(facts)}</p>"]
        if self.table is not None and len(self.table):
            head = self.table.head(_ROWS)
            parts.append(head.to_html(index=False, float_format=_number, escape=True, border=0))
        parts += [f"<p>{escape(line)}</p>" for line in [*self._rest(), self.conclusion]]
        # Without these classes a notebook typesets whatever stands between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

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


def confidence(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}% confidence"


def conclusion(found: int, total: int, alpha: float, things: str, claim: str) -> str:
    """'With 95% confidence, at least 3 of 20 `things` are `claim`.', or that nothing was found."""
    sure, some = confidence(alpha), f"of {total:,} {things}"
    if not found:
        return f"Nothing found: with {sure}, none {some} is shown to be {claim}."
    return f"With {sure}, at least {found:,} {some} {'is' if found == 1 else 'are'} {claim}."


def stated(facts: Mapping[str, Any]) -> dict[str, str]:
    """The facts as text, without those that are None, empty or 0."""

    def text(fact: Any) -> str:
        if isinstance(fact, list):
            return ", ".join(fact)
        return f"{fact:,}" if isinstance(fact, int) else str(fact)

    return {name: text(fact) for name, fact in facts.items() if fact}


def caveat(options: Mapping[str, Any]) -> str:
    """What follows the conclusion of a result that raised a CalibrationWarning."""
    doubts = options.get("warnings")
    text = doubts if isinstance(doubts, str) else ". Also, ".join(map(str, doubts or ()))
    return f" That confidence is in doubt: {text}." if text else ""


def _number(value: float) -> str:
    return f"{value:.3g}"

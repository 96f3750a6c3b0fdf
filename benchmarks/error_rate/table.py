"""Rates with their intervals, and tables as Markdown."""

from collections.abc import Mapping, Sequence

from scipy import stats


def interval(count: int, draws: int, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's interval."""
    low, high = stats.binomtest(count, draws).proportion_ci(confidence)
    return float(low), float(high)


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)

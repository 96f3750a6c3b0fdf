"""Reading back what a figure holds."""

import itertools

import numpy as np


def parts(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax, *gids):
    """Rows of (x, y), from left to right."""
    lines = [line.get_xydata() for gid in gids for line in ax.lines if line.get_gid() == gid]
    xy = np.concatenate([np.empty((0, 2)), *lines])
    return xy[np.argsort(xy[:, 0], kind="stable")]


def bars(ax, gid):
    """Rows of (start, end, height)."""
    return np.array(
        [(a[0], b[0], a[1]) for lines in parts(ax, gid) for a, b in lines.get_segments()]
    )


def boxes(ax):
    return {text.get_text(): text.get_gid() for text in ax.texts}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []


def title(ax):
    return ax.get_title("left").replace("\n", " ")


def assert_legible(ax):
    """All text is inside the figure, and none covers another."""
    ax.figure.draw_without_rendering()
    texts = [text for text in ax.get_children() if hasattr(text, "get_text")]
    if ax.axison:
        low, high = ax.get_xlim()
        ticks = [t for t in ax.get_xticklabels(which="both") if low <= t.get_position()[0] <= high]
        texts += [ax.xaxis.label, ax.yaxis.label, *ticks]
    if ax.get_legend():
        texts += ax.get_legend().get_texts()
    extents = [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]
    page = ax.figure.bbox.padded(1)
    for name, extent in extents:
        assert all(page.contains(*corner) for corner in extent.corners()), name
    for (a, first), (b, second) in itertools.combinations(extents, 2):
        assert not first.padded(-0.5).overlaps(second), (a, b)

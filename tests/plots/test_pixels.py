import numpy as np
import pandas as pd

from tests.plots.drawn import parts, points
from xcherry.plots.curves import plot_curve
from xcherry.plots.pixels import COLUMNS, ROWS, cells, distinct_bars, visible
from xcherry.plots.regions import plot_triangle


def test_thinning_keeps_every_peak_and_every_occupied_cell():
    random = np.random.default_rng(0)
    x, y = random.random(500_000), random.standard_t(3, 500_000).astype(np.float32)
    y[::11] = np.nan
    kept = visible(x, y)
    table = pd.DataFrame({"x": x, "y": y}).dropna()
    table = table.assign(column=cells(table.x.values, COLUMNS), row=cells(table.y.values, ROWS))
    thin = table.loc[kept]
    assert len(thin) < len(table) / 4
    pd.testing.assert_frame_equal(
        *(t.groupby("column").y.agg(["min", "max"]) for t in (table, thin))
    )
    assert thin.groupby(["column", "row"]).ngroups == table.groupby(["column", "row"]).ngroups


def test_a_lone_bar_survives_a_crowd():
    start = np.append(np.linspace(0, 1, 100_000), 50)
    kept = distinct_bars(start, start + 1e-5, np.zeros(start.size))
    assert kept.size < 100
    assert kept[-1] == 100_000


def test_a_thinned_curve_never_overstates_the_bound():
    bounds = np.cumsum(np.random.default_rng(0).random(300_000) < 0.3)
    ax = plot_curve(bounds, alpha=0.05, xlabel="", whole=True)
    size, shown = points(ax, "bound").astype(int).T
    assert size.size <= 2 * COLUMNS
    assert parts(ax, "bound")[0].get_drawstyle() == "steps-post"
    np.testing.assert_array_equal(shown, np.append(0, bounds)[size])
    assert size[-1] == bounds.size


def test_a_thinned_triangle_shows_only_real_implications():
    left = np.append(np.arange(0, 100_000, 2), 900_000)
    ax = plot_triangle(10**6, left, left + 2, title="")
    middle, length = points(ax, "implications").T
    assert middle.size <= COLUMNS
    assert np.isin(middle, left + 1).all()
    assert set(length) == {3}
    assert middle[-1] == 900_001

import subprocess
import sys
from html import escape

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import xcherry
from tests.plots.drawn import assert_legible, boxes, legend, parts, points, title
from xcherry.localtests import FisherTest
from xcherry.procedures.tree.procedure import inheritance_from_parents

P = np.array([0.7, 0.02, 0.02, 0.02, 0.6, 0.3, 0.001, 0.5])
SETS = {"$all_$": "abc", "_ab": "ab", "a": "a", "b": "b", "c": "c"}
SETS = {name: list(members) for name, members in SETS.items()}
PROCEDURES = {
    "region": lambda p: xcherry.region(FisherTest(p), adjust=True),
    "hommel": xcherry.hommel,
    "fisher": xcherry.fisher,
    "closed": lambda p, **k: xcherry.closed(lambda s: fisher_p(p[s]), p.size, **k),
    "dag": lambda p: xcherry.dag([[i] for i in range(p.size)], p),
    "tree": lambda p: xcherry.inheritance([[i] for i in range(p.size)], p),
}


def fisher_p(p):
    return stats.chi2.sf(-2 * np.log(p).sum(), 2 * p.size)


def test_importing_loads_no_matplotlib():
    code = "import sys, xcherry, xcherry.analyses.region, xcherry.analyses.hommel\n"
    code += "sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", PROCEDURES)
@pytest.mark.parametrize("p", [P, np.array([0.9]), np.array([1e-300])])
def test_every_result_reports_and_plots(name, p):
    result = PROCEDURES[name](p)
    lines = repr(result).splitlines()
    assert len(lines) < 20
    assert lines[-1].startswith("No" if p[0] == 0.9 else "With 95% confidence, at least")
    assert result._repr_html_().endswith(f"<p>{escape(lines[-1])}</p></div>")
    for draw in (getattr(result, method) for method in dir(result) if method.startswith("plot")):
        assert_legible(draw())
        ax = Figure().subplots()
        assert draw(ax=ax) is ax
        assert title(ax).startswith("No") == (p[0] == 0.9)


@pytest.mark.parametrize("alpha", [0.05, 0.02])
@pytest.mark.parametrize("seed", range(3))
def test_the_triangle_and_the_graph_colour_exactly_the_rejected_regions(seed, alpha):
    result = PROCEDURES["region"](np.random.default_rng(seed).permutation(P))
    shape = parts(result.plot(alpha=alpha), "rejected")[0].get_path()
    nodes = boxes(result.plot_graph(alpha=alpha))
    smallest = result.implications_at(alpha)[["left", "right"]].values.tolist()
    for left, right in zip(*np.triu_indices(P.size), strict=True):
        rejected = result.pvalue(left, right) <= alpha
        assert shape.contains_point(((left + right) / 2, right - left + 1)) == rejected
        fate = "Rejected" if rejected else "Not rejected"
        name = f"{left}\N{EN DASH}{right}" if left < right else f"{left}"
        assert nodes[name] == ("Implication" if [left, right] in smallest else fate)


def test_a_long_graph_has_dots_and_a_longer_one_is_refused():
    result = PROCEDURES["region"](np.tile(P, 5))
    assert len(points(result.plot_graph(), "Rejected", "Implication")) == result.n_rejected
    with pytest.raises(ValueError, match=r"the limit is 40 hypotheses; use plot\(\)"):
        PROCEDURES["region"](np.full(41, 0.5)).plot_graph()


@pytest.mark.parametrize("name", ["hommel", "fisher", "closed"])
@pytest.mark.parametrize("order", [None, [6, 0, 2, 1]])
def test_curves(name, order):
    result = PROCEDURES[name](P)
    ax = result.plot_curve(order, alpha=0.2)
    assert points(ax, "bound")[1:, 1].tolist() == result.curve(order, alpha=0.2).tolist()
    assert "Lower bound (80% confidence)" in legend(ax)


def test_a_default_curve_ends_soon_after_its_last_rise():
    result = xcherry.hommel(np.r_[[1e-9] * 40, [0.9] * 1000])
    assert points(result.plot_curve(), "bound")[-1].tolist() == [60, 40]
    assert points(result.plot_curve(np.arange(1040)), "bound")[-1].tolist() == [1040, 40]


@pytest.mark.parametrize("alpha", [None, 0.03])
def test_all_levels_of_closed_testing(alpha):
    result = PROCEDURES["closed"](P, alpha=alpha)
    x, y = points(result.plot([1, 2, 6]), "bound").T
    assert x[-1] == (alpha or 1)
    for level in np.geomspace(x[0], 0.99 * x[-1], 30):
        assert y[np.searchsorted(x, level, "right") - 1] == result.discoveries([1, 2, 6], level)


@pytest.mark.parametrize("procedure", [xcherry.dag, xcherry.inheritance])
def test_sets_are_named_and_stand_left_of_their_subsets(procedure):
    result = procedure(SETS, [1e-5, 1e-4, 0.01, 0.6, 0.7])
    ax = result.plot()
    unrejected = dict.fromkeys("bc", "Not rejected")
    assert boxes(ax) == {"$all_$": "Rejected", "_ab": "Rejected", "a": "Implication", **unrejected}
    x = {text.get_text(): text.get_position()[0] for text in ax.texts}
    assert x == {"$all_$": 0, "_ab": 1, "c": 1, "a": 2, "b": 2}
    assert sum(len(lines.get_segments()) for lines in parts(ax, "edges")) == len(result.edges)
    assert_legible(ax)
    assert boxes(result.plot(alpha=0.001))["_ab"] == "Implication"


def test_duplicate_sets_share_a_node():
    with pytest.warns(UserWarning, match="merged"):
        result = xcherry.dag({"a": [0], "b": [0]}, [0.01, 0.01])
    assert boxes(result.plot()) == {"a = b": "Implication"}


@pytest.mark.parametrize(("rejected", "shown"), [(0, 1), (7, 15), (40, 40), (500, 500)])
def test_a_large_tree_shows_its_rejections(rejected, shown):
    nodes = np.arange(2047)
    ax = inheritance_from_parents((nodes - 1) // 2, np.where(nodes < rejected, 0.0, 1.0)).plot()
    dots = points(ax, "Not rejected", "Rejected", "Implication")
    assert (len(np.unique(dots, axis=0)) or len(ax.texts)) == shown
    assert title(ax).endswith(("are shown.", "are left out."))
    assert_legible(ax)

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import xcherry
from tests.shared import shared
from xcherry.cli import main

HG38 = xcherry.arms("hg38")
SMALL = HG38[HG38.chrom.isin(["chr16", "chr17", "chr18", "chr19", "chr20"])]
FAST = {"build": "hg38", "permutations": 99}


@cache
def made():
    """Five chromosomes of 60 tumours, and a gained and a lost gene."""
    return xcherry.simulate.tumours(60, n_peaks=2, frequency=0.6, build=SMALL, rng=0)


@cache
def segments():
    return xcherry.io.open_segments(made()[0])


@cache
def result():
    return segments().cherry.recurrent("value", **FAST)


@cache
def bins():
    return xcherry.open_cohort(made()[0], bin_size=250_000)


def assert_finds_the_genes(found):
    named = found.annotate(made()[1]).sort_values("names")
    assert named[["names", "type", "distance"]].values.tolist() == [
        ["GENE1", "gain", 0],
        ["GENE2", "loss", 0],
    ]


def flat(events, n=40, chromosomes=("chr17", "chr18", "chrX"), level=lambda sample, chrom: 0):
    """Bins of 200 kb, with events (samples, chrom, start, end, change)."""
    ends = HG38.groupby("chrom").end.max()
    places = [(c, at) for c in chromosomes for at in range(0, ends[c] - 200_000, 200_000)]
    chrom, start = pd.DataFrame(places).to_numpy().T
    values = np.array([[level(k, c) for k in range(n)] for c in chrom], float)
    for samples, name, lo, hi, change in events:
        values[np.ix_((chrom == name) & (lo <= start) & (start < hi), samples)] += change
    coords = {"chrom": chrom, "start": start.astype(int), "end": start.astype(int) + 200_000}
    coords = {name: ("positions", array) for name, array in coords.items()}
    return xr.Dataset({"value": (("positions", "samples"), values)}, coords)


def test_planted_genes_are_found_with_their_frequency():
    assert_finds_the_genes(result())
    assert result().peaks.frequency.between(0.3, 0.75).all()
    gene = made()[1].iloc[0]
    assert (result().discoveries(), result().discoveries(made()[1][:1])) == (2, 1)
    assert result().discoveries(gene.chrom) >= 1


def test_pieces_in_any_order_and_chunks_give_what_the_segments_give():
    ds = xcherry.open_cohort(made()[0])
    shuffled = ds.isel(positions=np.random.default_rng(0).permutation(ds.sizes["positions"]))
    for data in (ds, shuffled.transpose().chunk(positions=1500, samples=40)):
        found = data.cherry.recurrent("value", **FAST)
        pd.testing.assert_frame_equal(found.peaks, result().peaks)
        pd.testing.assert_frame_equal(found.arms, result().arms)


def test_noisy_bins_are_segmented_first():
    noise = np.random.default_rng(0).normal(0, 0.12, bins().value.shape)
    ds = bins().assign(value=bins().value + noise)
    found = ds.cherry.recurrent("value", **FAST)
    assert found.options["segmented"]
    assert_finds_the_genes(found)
    long = ds.stack(segments=["samples", "positions"], create_index=False).drop_vars("samples")
    long = long.assign_coords(
        samples=ds.samples.values,
        sample_index=("segments", np.repeat(range(60), ds.sizes["positions"])),
    )
    pd.testing.assert_frame_equal(long.cherry.recurrent("value", **FAST).peaks, found.peaks)


def test_copies_of_any_ploidy_give_what_their_log_ratios_give():
    ploidy = 2 + 2 * (segments().sample_index % 2)
    copies = segments().assign(value=(ploidy * 2 ** segments().value).drop_attrs())
    with pytest.warns(UserWarning, match="read as copies and not as log ratios"):
        guessed = copies.cherry.recurrent("value", **FAST)
    for found in (guessed, copies.cherry.recurrent("value", scale="copies", **FAST)):
        pd.testing.assert_frame_equal(found.peaks, result().peaks)


def test_calls_alone_are_read_with_a_neutral_genome():
    rows = [
        (f"s{k}", "chr8", 100_000_000 - 10**5 * k, 101_000_000 + 10**5 * k, 3) for k in range(9)
    ]
    rows += [(f"t{k}", "chr7", 5_000_000 + 7_000_000 * k, 0, 3) for k in range(19)]
    table = pd.DataFrame(rows, columns=["sample", "chrom", "start", "end", "copy_number"])
    table["end"] = table.end.where(table.end > 0, table.start + 500_000)
    ds = xcherry.open_cohort(table, neutral=2)
    (peak,) = ds.cherry.recurrent("value", scale="copies", **FAST).peaks.itertuples()
    assert peak.type == "gain"
    assert 99e6 < peak.start < 100e6 < 101e6 < peak.end < 102e6


def test_a_long_loss_makes_no_gain_of_its_flanks():
    events = [([k], "chr18", 23e6 + 2e5 * k, 72e6 + 2e5 * k, -0.6) for k in range(20)]
    found = flat(events).cherry.recurrent("value", **FAST)
    assert "gain" not in set(found.peaks.type)
    lost = found.arms.set_index("name").loc["18q"]
    assert (lost.loss_frequency, lost.loss_p_adjusted < 1e-3) == (0.5, True)


def test_an_arm_that_breaks_beyond_its_centromere_makes_no_peak_on_the_other():
    """A higher gain on such an overhang still counts."""
    events = [([k], "chr17", 20e6 + 1e5 * k, 90e6, 0.5) for k in range(20)]
    assert flat(events).cherry.recurrent("value", **FAST).peaks.empty
    found = flat([*events, (range(10), "chr17", 21e6, 22e6, 1)]).cherry.recurrent("value", **FAST)
    assert found.peaks[["type", "band", "frequency"]].values.tolist() == [["gain", "17p11.2", 0.25]]


def test_breaks_anywhere_make_no_peak_at_the_start_of_an_acrocentric_arm():
    """All that lies before the break is lost. Only on 22 is that no overhang of a lost p arm."""
    names = [f"chr{k}" for k in range(16, 23) if k != 21]
    events = [([k], name, 0, 41e6 - 1e5 * k, -0.5) for k in range(10) for name in names]
    ds = flat(events, chromosomes=["chr2", *names])
    covered = (ds.chrom != "chr22") | (ds.start > 17e6)
    assert ds.isel(positions=covered.values).cherry.recurrent("value", **FAST).peaks.empty


def test_a_germline_variant_is_noted_and_can_be_excluded():
    ds = flat([(range(12), "chr17", 46e6, 46.4e6, -1)])
    found = ds.cherry.recurrent("value", **FAST)
    assert found.peaks[["band", "frequency", "note"]].values.tolist() == [
        ["17q21.31", 0.3, "same breakpoints"]
    ]
    assert "1 of them may be germline" in repr(found)
    assert ds.cherry.recurrent("value", exclude="17q21.31", **FAST).peaks.empty


def test_many_peaks_with_shared_breakpoints_raise_a_doubt():
    events = [(range(k, 48, 12), "chr2", 7e6 * k + 5e6, 7e6 * k + 5.2e6, 1) for k in range(12)]
    with pytest.warns(UserWarning, match="12 of 12 peaks.*not methylation"):
        flat(events, 48, ["chr2"]).cherry.recurrent("value", **FAST)


def test_probes_may_share_a_place():
    twice = bins().isel(positions=np.arange(bins().sizes["positions"]).repeat(2))
    noise = np.random.default_rng(0).normal(0, 0.1, twice.value.shape)
    assert_finds_the_genes(
        twice.assign(value=twice.value + noise).cherry.recurrent("value", **FAST)
    )


def test_men_have_not_lost_x():
    """Their ends of X have two copies, and women have no Y."""
    men, level = range(20), {"chrX": (-1, 0), "chrY": (-1, -6)}
    events = [(men, "chrX", 0, 2.7e6, 1), (range(20, 26), "chrX", 0, 2e8, -0.6)]
    events += [([k], "chrX", 77e6 - 2e5 * k, 78e6 + 2e5 * k, -1) for k in range(10)]
    ds = flat(events, 40, ("chr2", "chrX", "chrY"), lambda k, c: level.get(c, (0, 0))[k >= 20])
    ds["sex"] = "samples", np.repeat(["male", "female"], 20)
    unknown, known = (ds.cherry.recurrent("value", sex=x, **FAST) for x in (None, "sex"))
    for found in (unknown, known):
        assert found.peaks[["type", "band"]].values.tolist() == [["loss", "Xq21.1"]]
        assert list(found.arms.name) == ["2p", "2q", "Xp", "Xq"]
    assert unknown.arms.loss_frequency[2:].isna().all()
    assert "not tested: chrY, X as a whole" in repr(unknown)
    assert list(known.arms.loss_frequency[2:]) == [0.15, 0.15]


def test_without_a_build_chromosomes_stand_in_for_arms():
    found = segments().cherry.recurrent("value", permutations=99)
    assert list(found.arms.name) == ["16", "17", "18", "19", "20"]
    assert_finds_the_genes(found)


def test_passengers_alone_rarely_make_a_peak():
    false = 0
    for seed in range(12):
        table = xcherry.simulate.tumours(30, n_peaks=0, build=SMALL, rng=seed)[0]
        false += len(xcherry.io.open_segments(table).cherry.recurrent("value", **FAST).peaks) > 0
    assert false <= 2


@pytest.mark.parametrize("empty", [False, True])
def test_a_result_is_saved_written_and_reported(empty, tmp_path):
    ds = flat([], chromosomes=["chr18", "chr19"]) if empty else segments()
    found = ds.cherry.recurrent("value", **FAST)
    found.save(tmp_path / "result.zarr")
    loaded = xcherry.load(tmp_path / "result.zarr")
    pd.testing.assert_frame_equal(loaded.peaks, found.peaks)
    pd.testing.assert_frame_equal(loaded.arms, found.arms)
    xr.testing.assert_identical(loaded.to_dataset(), found.to_dataset())
    assert (repr(loaded), loaded.methods()) == (repr(found), found.methods())
    loaded.to_tsv(tmp_path / "peaks.tsv")
    loaded.to_bed(tmp_path / "peaks.bed")
    assert list(pd.read_csv(tmp_path / "peaks.tsv", sep="\t").start) == list(found.peaks.start)
    assert len((tmp_path / "peaks.bed").read_text().splitlines()) == len(found.peaks)
    loaded.report(tmp_path / "report.html", ds, annotation=made()[1])
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 2
    assert ("No focal gain or loss" if empty else "GENE1") in page
    assert "T01" not in page.split("base64")[0]


def test_gains_are_drawn_above_and_losses_below_with_their_names():
    ax = result().plot(annotation=made()[1], ax=Figure((11, 4)).subplots())
    sides = {text.get_text(): np.sign(text.xy[1]) for text in ax.texts}
    assert sides == {"GENE1": 1, "GENE2": -1}
    peak = result().peaks.iloc[0]
    ax = result().plot(peak, ax=Figure().subplots())
    assert ax.get_xlim()[0] < peak.start < peak.end < ax.get_xlim()[1]


def test_the_heat_map_shows_each_sample_s_values():
    ds = flat([(range(10), "chr18", 30e6, 40e6, 0.5)])
    ax = ds.cherry.recurrent("value", **FAST).plot_samples(ds, "18q", ax=Figure().subplots())
    image = ax.images[0].get_array()
    x = np.linspace(*ax.images[0].get_extent()[:2], image.shape[1])
    assert image.shape[0] == 40
    assert set(image[:, (x > 30.1e6) & (x < 39.9e6)].sum(axis=0)) == {5}
    assert not image[:, x > 40.1e6].any()


def changed(function, **attrs):
    return lambda: bins().assign(value=function(bins().value).drop_attrs().assign_attrs(attrs))


def overlapping():
    return segments().assign_coords(end=segments().end + 10**7 * (segments().start == 0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (segments, {"build": "hg19"}, "build does not fit.*build='hg38'"),
        (changed(lambda x: 2 * 2**x, scale="log ratio"), {}, "copies and not log.*scale='copies'"),
        (segments, {"scale": "copies"}, "not copies; pass scale='log ratio'"),
        (lambda: xcherry.simulate.methylation_array(500, 6, rng=0), {}, "as methylation does"),
        (lambda: xcherry.simulate.bisulfite(500, 6, rng=0), {}, "as methylation does"),
        (changed(lambda x: x + np.random.default_rng(0).normal(0, 2, x.shape)), {}, "methylation"),
        (changed(lambda x: x * np.nan), {}, "missing everywhere"),
        (overlapping, {}, "sample 'T..' has overlapping segments at chr"),
        (lambda: bins().isel(samples=[0]), {}, "fewer than two samples"),
        (lambda: bins().cherry.focal("value"), {}, "takes the arms off itself"),
        (segments, {"sex": "gender"}, "no column 'gender'"),
        (segments, {"threshold": -1}, "threshold is -1"),
        (segments, {"permutations": 10}, "pass permutations=1000"),
        (segments, {"exclude": SMALL}, "no stretch that can be tested"),
    ],
)
def test_bad_input_is_named(data, options, message):
    with pytest.raises((ValueError, KeyError), match=message):
        data().cherry.recurrent("value", **options)


def test_a_sample_without_segments_is_named_and_not_counted():
    ds = bins().assign(value=bins().value.where(bins().samples != "T07"))
    with pytest.warns(UserWarning, match=r"1 of 60 samples have no segments \(T07\)"):
        assert ds.cherry.recurrent("value", **FAST).options["n_samples"] == 59


def test_the_command_writes_what_the_call_finds(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made()[0].to_csv("tumours.seg", sep="\t", index=False)
    made()[1][:1].to_csv("gene.bed", sep="\t", index=False, header=False)
    command = "recurrent tumours.seg --permutations 99 --exclude gene.bed --out found --build"
    assert main([*command.split(), "hg19"]) == 1
    assert "--build hg38" in capsys.readouterr().err
    assert main([*command.split(), "hg38"]) == 0
    expected = segments().cherry.recurrent("value", exclude=made()[1][:1], **FAST)
    assert capsys.readouterr().out.startswith(repr(expected))
    assert list(pd.read_csv("found/peaks.tsv", sep="\t").end) == list(expected.peaks.end)
    assert list(pd.read_csv("found/arms.tsv", sep="\t").name) == list(SMALL.name)


def test_gliomas_have_their_known_peaks_and_arms():
    ds = xcherry.io.open_segments(shared("studies/tcga_lgg_segments/segments.seg.gz"))
    found = ds.cherry.recurrent("value", build="hg19", permutations=99)
    for kind, chrom, start, end in [
        ("loss", "9", 21_967_750, 21_995_300),  # CDKN2A
        ("gain", "7", 55_086_724, 55_275_031),  # EGFR
        ("gain", "12", 58_141_509, 58_146_230),  # CDK4
        ("gain", "4", 55_095_263, 55_164_412),  # PDGFRA
    ]:
        peaks = found.peaks[(found.peaks.type == kind) & (found.peaks.chrom == chrom)]
        (peak,) = peaks[(peaks.start < end + 2e6) & (start - 2e6 < peaks.end)].itertuples()
        assert peak.start <= start < end <= peak.end < peak.start + 2e6
    assert set(found.arms.nsmallest(2, "loss_p_adjusted").name) == {"1p", "19q"}

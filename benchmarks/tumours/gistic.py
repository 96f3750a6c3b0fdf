"""The peaks of TCGA cohorts beside those of GISTIC2, on the autosomes and within 500 kb.

python -m benchmarks.tumours.gistic FOLDER [FOLDER ...]

A folder has segments.seg.gz (hg19), samples.tsv and gistic_peaks.tsv.
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import xcherry

MARGIN, SEEDS = 500_000, 3


def matched(these, those):
    pairs = these.reset_index().merge(those, on=["type", "chrom"], suffixes=("", "_b"))
    near = (pairs.start < pairs.end_b + MARGIN) & (pairs.start_b < pairs.end + MARGIN)
    return these.index.isin(pairs["index"][near])


def compare(folder):
    theirs = pd.read_csv(folder / "gistic_peaks.tsv", sep="\t", dtype={"chrom": str})
    theirs = theirs.replace({"type": {"amp": "gain", "del": "loss"}}).query("chrom != '23'")
    strong = theirs[theirs.q < 0.001]
    with warnings.catch_warnings(action="ignore"):  # of samples that the sheet lacks
        ds = xcherry.io.open_segments(folder / "segments.seg.gz", folder / "samples.tsv")
    print(f"{folder.name}: GISTIC2's median width is {(theirs.end - theirs.start).median():,.0f}")
    for seed in range(SEEDS):
        started = time.process_time()
        ours = ds.cherry.recurrent("value", build="hg19", rng=seed).peaks.query("chrom != '23'")
        print(
            f"seed {seed}: {matched(strong, ours).sum()} of its {len(strong)} strong peaks; "
            f"{matched(ours, theirs).sum()} of our {len(ours)} are its own; median width "
            f"{(ours.end - ours.start).median():,.0f}; {time.process_time() - started:.1f} CPU s"
        )
    print("Missed:", *strong.cytoband[~matched(strong, ours)])
    print(f"Ours alone:\n{ours[~matched(ours, theirs)].to_string(index=False)}")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        compare(Path(name))

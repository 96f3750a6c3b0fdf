"""What is found in the real cohorts and studies."""

from pathlib import Path

import numpy as np

from benchmarks.error_rate.cohorts import load

ANALYSES = {
    "Neve": ("cohorts/neve2006_breast_lines", "er_positive", {}),
    "Farkas": ("cohorts/farkas2013_cervix_450k", "group", {}),
    "TCGA chr21": ("cohorts/tcga_coad_chr21_450k", "sample_type", {}),
    "chrX": ("cohorts/epicitaly_blood_chrX_450k", "sex", {}),
    "Schoofs": ("studies/schoofs_apl_rrbs", "group", {}),
    "uveal melanoma": ("studies/tcga_uvm_survival", "os_days", {"event": "os_event"}),
    "arthritis": ("studies/liu2013_arthritis", "status", {}),
    "Hansen": ("studies/hansen_cancer_panel", "organ", {"covariates": "status"}),
}


def measure(data: Path, name: str, seeds: range, hidden: str) -> dict[str, object]:
    """The median over the seeds, and the range."""
    folder, phenotype, options = ANALYSES[name]
    ds, found = load(str(data / folder)), []
    ds = ds.isel(samples=ds[phenotype].notnull().values)
    for seed in seeds:
        result = ds.cherry.discover("value", phenotype, rng=seed, hidden=hidden, **options)
        sure = len(result.loci), len(result.loci_at(0.9))
        found.append((result.discoveries(), _disjoint(result.implications), *sure))
    names = "bound", "disjoint sure windows", "loci", "loci_at(0.9)"
    return {"cohort": name} | {
        name: f"{np.median(counts):,.0f} ({min(counts):,} to {max(counts):,})"
        for name, counts in zip(names, zip(*found, strict=True), strict=True)
    }


def _disjoint(windows) -> int:
    count, last = 0, (None, -1)
    for window in windows.itertuples():
        if window.chrom != last[0] or window.left > last[1]:
            count, last = count + 1, (window.chrom, window.right)
    return count

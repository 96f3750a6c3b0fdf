"""The cohorts of the error-rate and power tables, in memory and in genome order."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xcherry import simulate

SIMULATED = ("copy-number", "methylation", "rare-genotypes", "bisulfite")


def load(source: str) -> xr.Dataset:
    """A simulated cohort by name, or a folder with values.tsv.gz, samples.tsv and perhaps
    coverage.tsv.gz."""
    if source == "rare-genotypes":
        return _rare_genotypes(2_000, 200)
    if source == "bisulfite":
        return _bisulfite(3_000, 60)
    if source in SIMULATED:
        make = simulate.copy_number if source == "copy-number" else simulate.methylation
        ds = make(5_000, 60, n_effects=20, width=50, rng=0)
        return ds.drop_vars(["truth", "effect"]).compute()
    folder = Path(source)
    sheet, matrices = pd.read_csv(folder / "samples.tsv", sep="\t", index_col="sample"), {}
    for name, file in {"value": "values.tsv.gz", "coverage": "coverage.tsv.gz"}.items():
        if name == "value" or (folder / file).exists():
            table = pd.read_csv(folder / file, sep="\t", dtype={"chrom": str})
            table = table.iloc[np.lexsort((table["pos"], pd.factorize(table["chrom"])[0]))]
            matrices[name] = ("positions", "samples"), table[sheet.index].to_numpy(float)
    return xr.Dataset(
        matrices | {column: ("samples", sheet[column].to_numpy()) for column in sheet},
        coords={
            "chrom": ("positions", table["chrom"].to_numpy(object)),
            "pos": ("positions", table["pos"].to_numpy()),
        },
    )


def trait(ds: xr.Dataset) -> str:
    """The cohort's own phenotype: its first complete column of two or three levels, if it has
    one, and else its first of numbers."""
    columns = {
        str(name): data.to_series()
        for name, data in ds.data_vars.items()
        if data.dims == ("samples",)
    }
    complete = {name: column for name, column in columns.items() if column.notna().all()}
    names = [name for name, column in complete.items() if column.nunique() in (2, 3)]
    names += [name for name, column in complete.items() if column.dtype.kind in "if"]
    if not names:
        raise ValueError("samples.tsv needs a complete column of numbers, or of 2 or 3 levels")
    return names[0]


def chromosomes(ds: xr.Dataset) -> list[slice]:
    chrom = ds["chrom"].values
    edges = [0, *(np.flatnonzero(chrom[1:] != chrom[:-1]) + 1).tolist(), chrom.size]
    return list(map(slice, edges[:-1], edges[1:]))


def _rare_genotypes(m: int, n: int) -> xr.Dataset:
    """Independent variants with allele frequencies from 0.2% to 5%, uniform in the logarithm."""
    rng = np.random.default_rng(0)
    frequency = np.exp(rng.uniform(np.log(0.002), np.log(0.05), (m, 1)))
    return _with_age(rng.binomial(2, frequency, (m, n)).astype(float), rng)


def _bisulfite(m: int, n: int) -> xr.Dataset:
    """Independent methylated fractions. Each sample has its own depth, around 15 reads."""
    rng = np.random.default_rng(0)
    depth = 1 + rng.poisson(rng.lognormal(np.log(15), 0.5, n), (m, n))
    return _with_age(rng.binomial(depth, rng.uniform(0.2, 0.8, (m, 1))) / depth, rng)


def _with_age(values: np.ndarray, rng: np.random.Generator) -> xr.Dataset:
    m, n = values.shape
    return xr.Dataset(
        {"value": (("positions", "samples"), values), "age": ("samples", rng.uniform(30, 80, n))},
        coords={"chrom": ("positions", np.ones(m, int)), "pos": ("positions", np.arange(m) + 1)},
    )

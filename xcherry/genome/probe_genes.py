"""Genes from the tables that list them in parts: by probe, or by transcript."""

import pandas as pd

# The columns in which Illumina's and SeSAMe's manifests list a probe's genes, the likeliest first.
_GENE_COLUMNS = r"(?i)UCSC_RefGene_Name|Gencode\w*_Name|genesUniq|Gene\(s\)"
# Probes of one name that lie further apart are on two copies of the gene.
_LONGEST_GAP = 1_000_000


def gene_columns(headings: list[str]) -> list[str]:
    names = pd.Series(headings, dtype=object).astype(str)
    return sorted(names[names.str.fullmatch(_GENE_COLUMNS)], key=lambda h: h[:4].upper() != "UCSC")


def by_gene(probes: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each probe and each gene that `column` lists for it, with the gene as `name`."""
    listed = probes[column].fillna("").astype(str).tolist()
    genes = [list(dict.fromkeys(filter(None, map(str.strip, c.split(";"))))) for c in listed]
    return probes.assign(name=genes).explode("name", ignore_index=True)


def manifest_genes(table: pd.DataFrame, name: str | None) -> pd.DataFrame:
    """A manifest's genes, each from its first probe to its last. Any other table stays as it is."""
    columns = gene_columns(list(table.columns))
    if not columns or (name is not None and name not in table):
        return table
    if "start" not in table:
        headings = {str(heading).lower(): heading for heading in table.columns}
        chrom, pos = headings.get("chr"), headings.get("mapinfo", headings.get("pos"))
        if chrom is None or pos is None:
            return table
        end = pd.to_numeric(table[pos], errors="coerce")
        table = table.assign(chrom=table[chrom], start=end - 1, end=end)[end > 0]
    column = name or columns[0]
    genes = by_gene(table[["chrom", "start", "end", column]], column).dropna()
    genes = joined(genes.astype({"chrom": object}), ["name", "chrom"], _LONGEST_GAP)
    return genes.assign(**{column: genes["name"]})


def joined(parts: pd.DataFrame, keys: list[str], gap: int = 0) -> pd.DataFrame:
    """Intervals with the same `keys` as one, where less than `gap` lies between them."""
    group = parts.groupby(keys, sort=False).ngroup()
    parts = parts.assign(group=group).sort_values(["group", "start"])
    reach = parts.groupby("group")["end"].cummax().groupby(parts["group"]).shift()
    runs = parts.groupby((~(parts["start"] < reach + gap)).cumsum())
    spans = runs.agg(dict.fromkeys(keys, "first") | {"start": "min", "end": "max"})
    return spans.reset_index(drop=True)

import numpy as np
import pandas as pd
import pytest

from xcherry.cli import main


@pytest.fixture
def command(tmp_path):
    rng, batch = np.random.default_rng(0), np.arange(14) % 2
    values = rng.normal(size=(300, 14)) + np.outer(rng.normal(size=300), batch)
    values[:, 2], values[:, 13] = values[:, 0], np.nan
    names = [f"S{k}" for k in range(14)]
    table = pd.DataFrame(values, columns=names).assign(chrom="1", pos=1 + np.arange(300))
    table[["chrom", "pos", *names]].to_csv(tmp_path / "values.csv", index=False)
    sheet = pd.DataFrame({"sample": names, "plate": np.array(["a", "b"])[batch]})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    return ["qc", str(tmp_path / "values.csv"), "--out", str(tmp_path / "out")]


def test_it_names_what_stands_out_and_overwrites_only_its_own(command, tmp_path, capsys):
    assert main([*command, "--samples", str(tmp_path / "sheet.csv"), "--phenotype", "plate"]) == 0
    out, err = capsys.readouterr()
    assert "follows plate (R² 0.9" in out
    assert "Near-duplicates: S0 and S2." in out
    assert "S13 (100%)" in out
    assert "S13" in err
    table = pd.read_csv(tmp_path / "out/qc.tsv", sep="\t", index_col="sample")
    assert table.loc["S2", ["nearest", "duplicate"]].tolist() == ["S0", True]
    assert table.loc["S13", ["nearest", "pc1"]].isna().all()
    assert (tmp_path / "out/qc.png").stat().st_size > 10_000
    assert main(command) == 1
    assert main([*command, "--overwrite"]) == 0
    (tmp_path / "out/notes.txt").touch()
    assert main([*command, "--overwrite"]) == 1


def test_an_unknown_column_leaves_no_output(command, tmp_path, capsys):
    assert main([*command, "--phenotype", "plate"]) == 1
    assert "no column 'plate'; pass --samples SHEET" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

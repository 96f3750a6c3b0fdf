"""The readers' options, as flags and in advice."""

import pytest

from xcherry import open_cohort
from xcherry.cli import main


@pytest.fixture
def convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def convert(text, flags=""):
        (tmp_path / "in").write_text(text)
        status = main(["convert", "in", "--out", "store", "--overwrite", *flags.split()])
        return None if status else open_cohort("store").compute()

    return convert


def test_merge_strands(convert):
    found = convert("1 10 + 2 6 CG CGA\n1 11 - 2 0 CG CGT\n", "--merge-strands")
    assert (found.pos.item(), found.coverage.item()) == (10, 10)


def test_advice_names_the_flags(convert, capsys):
    table = "LG,at,A,B\n3,10,0,1\n"
    assert convert(table) is None
    assert "with --chrom-column and --pos-column" in capsys.readouterr().err
    assert convert(table, "--chrom-column LG --pos-column at").pos.item() == 10
    gains = "ID chrom start end seg.mean\n" + "".join(f"S{i} {i} 1 9 1\n" for i in range(1, 5))
    assert convert(gains).value.isnull().sum() == 12
    assert "pass --neutral 0" in capsys.readouterr().err
    assert (convert(gains, "--neutral 0").value == 0).sum() == 12


def test_pvalues_take_a_manifest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p").write_text("id,P\ncg2,1e-9\ncg1,0.9\n")
    (tmp_path / "m").write_text("id,chrom,pos\ncg1,7,10\ncg2,7,20\n")
    assert main(["hommel", "p", "--manifest", "m", "--out", "out"]) == 0
    assert (tmp_path / "out/loci.bed").read_text().startswith("7\t19\t20")

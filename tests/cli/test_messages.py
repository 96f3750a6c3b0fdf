import pytest

from xcherry.cli.arguments import make_parser
from xcherry.cli.messages import _OPTIONS, in_options


@pytest.mark.parametrize(
    ("library", "command_line"),
    [
        ("pass alpha=0.1 and report it", "pass --alpha 0.1 and report it"),
        ("at alpha=1e-05. The", "at --alpha 1e-05. The"),
        ("groups= takes two; leave groups= out", "--groups takes two; leave --groups out"),
        ("pass groups=['a b', 'c]', 3], or", "pass --groups 'a b' 'c]' 3, or"),
        ("pass subject='id' to .cherry.discover", "pass --subject id to 'xcherry discover'"),
        ("pass merge_strands=True or bin_size=, or", "pass --merge-strands or --bin-size, or"),
        ("pass missing=-1, or n_tests=", "pass --missing -1, or --n-tests"),
        ("pass column= or column='p.value_c'", "pass --pvalues COL or --pvalues p.value_c"),
        ("max_gap is 3", "--max-gap is 3"),
        ("or pass coverage=None", "or pass --no-coverage"),
        ("by level, as ds['batch'].astype(str)", "by level, with --factors batch"),
        ("or use .cherry.max_t", "or in Python use .cherry.max_t"),
        ("no column 'test=1' in a/name=b.tsv", "no column 'test=1' in a/name=b.tsv"),
    ],
)
def test_keywords_become_options(library, command_line):
    assert in_options(library) == command_line


def test_every_option_that_a_message_can_name_exists(capsys):
    for command in ("discover", "region", "recurrent"):
        with pytest.raises(SystemExit):
            make_parser().parse_args([command, "--help"])
    words = capsys.readouterr().out.split()
    assert {option.split()[0] for option in _OPTIONS.values()} <= set(words)

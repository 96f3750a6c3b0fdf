"""Inputs that are too large are refused at once, by a process with little memory and time."""

import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from xcherry.io import convert, limits, open_cohort

SEG = "ID chrom start end seg.mean\n"
CAPPED = """
import json, resource, sys
from xcherry.io import open_cohort

resource.setrlimit(resource.RLIMIT_AS, (2_000_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path, options in json.loads(sys.argv[1]):
    try:
        print(open_cohort(path, **options).sizes)
    except ValueError as error:
        print(error)
"""


def staggered(samples, segments):
    """Segments whose breakpoints all differ, with the sample's number as their value."""
    rows = (
        f"S{sample} 1 {k * samples + sample + 1} {(k + 1) * samples + sample} {sample % 3}\n"
        for sample in range(samples)
        for k in range(segments)
    )
    return SEG + "".join(rows)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_each_limit_is_named_before_memory_runs_out(write):
    genome = write(SEG + "".join(f"S{i} 1 1 3000000000 0\n" for i in range(20)), "genome.seg")
    cases = [
        (
            write("chrom,pos,A,B," + "1,10,0.5,0.25," * 7_000_000, "a"),
            {},
            "line 1: this line reach",
        ),
        (write("chrom,pos,A,B," + "1," * limits.COLUMNS, "b"), {}, "line 1: this line has over"),
        (genome, {"bin_size": 1}, "bin_size 1 makes 3,000,000,000 bins"),
        (genome, {"bin_size": 50}, "60,000,000 positions x 20 samples take"),
        (write(staggered(2000, 40), "many.seg"), {}, "81,999 positions x 2,000 samples take"),
        (genome, {"bin_size": 10**6}, "'positions': 3000"),
    ]
    calls = json.dumps([(str(path), options) for path, options, _ in cases])
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, calls], capture_output=True, text=True, env=one_thread
    )
    assert done.returncode == 0, done.stderr
    for said, (_, _, expected) in zip(done.stdout.splitlines(), cases, strict=True):
        assert expected in said


def test_text_beyond_memory_can_be_converted_instead(write, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 1000)
    path = write("chrom pos A B\n" + "".join(f"1 {pos} 0 1\n" for pos in range(1, 101)))
    with pytest.raises(ValueError, match=r"100 positions x 2 samples.*convert"):
        open_cohort(path)
    convert(path, tmp_path / "store")
    assert open_cohort(tmp_path / "store").value.sum() == 100


def test_the_segments_of_2000_samples_convert_without_their_matrix(write, tmp_path):
    path = write(staggered(2000, 5))
    convert(write(staggered(2, 2), "small"), tmp_path / "imports")
    tracemalloc.start()
    convert(path, tmp_path / "store")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    values = open_cohort(tmp_path / "store").value
    assert values.shape == (11_999, 2000)
    assert np.array_equal(values[5000], np.arange(2000) % 3)
    assert peak < 0.7 * values.nbytes

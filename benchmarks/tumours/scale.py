"""The CPU time and peak memory of `xcherry recurrent`, from a .seg file to the report.

python -m benchmarks.tumours.scale [N_TUMOURS ...]
"""

import os
import sys
import tempfile
from pathlib import Path

import xcherry


def main():
    for n in map(int, sys.argv[1:] or (500, 2500, 10_000)):
        with tempfile.TemporaryDirectory() as folder:
            path, segments = Path(folder, "tumours.seg"), xcherry.simulate.tumours(n, rng=0)[0]
            segments.to_csv(path, sep="\t", index=False)
            command = ["xcherry", "recurrent", path, "--build", "hg38", "--out", f"{folder}/out"]
            quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
            child = os.posix_spawnp("xcherry", command, os.environ, file_actions=quiet)
            _, status, used = os.wait4(child, 0)
            assert status == 0
            n_peaks = len(xcherry.load(f"{folder}/out/result.zarr").peaks)
        seconds = used.ru_utime + used.ru_stime
        print(
            f"{n:,} tumours, {len(segments):,} segments: {seconds:.1f} CPU s, "
            f"{used.ru_maxrss / 1e6:.2f} GB; {n_peaks} peaks for 4 planted genes",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""The loci of survival in a TCGA cohort: of the values, of their focal part, and of the arms.

python -m benchmarks.tumours.survival FOLDER

The folder has segments.seg.gz (hg19), and samples.tsv with os_time and os_event.
"""

import sys
import time
from pathlib import Path

import xcherry

COLUMNS = ["chrom", "start", "end", "Mb", "peak_pos", "p_adjusted"]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    ds = xcherry.open_cohort(folder / "segments.seg.gz", folder / "samples.tsv")
    for name, rows in {
        "focal": ds.cherry.focal("value", "hg19"),
        "arms": ds.cherry.aggregate(xcherry.arms("hg19"), "value"),
        "as read": ds,
    }.items():
        started = time.process_time()
        loci = rows.cherry.discover("value", "os_time", event="os_event").loci
        loci["Mb"] = ((loci.end - loci.start) / 1e6).round(1)
        print(f"{name}: {time.process_time() - started:.0f} CPU s\n{loci[COLUMNS].to_string()}")

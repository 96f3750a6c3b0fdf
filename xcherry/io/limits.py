"""How large an input may be. Each limit is checked before the memory for it is taken."""

import os
import sys
from contextlib import suppress
from pathlib import Path

# A line of a VCF with half a million samples has about 15 million characters.
LINE_CHARACTERS = 1 << 26
# The largest methylation array, with its probes in columns, has under a million.
COLUMNS = 2_000_000
# Bins of 13 base pairs across a human genome.
BINS = 250_000_000

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory() -> int:
    """The bytes that this process may use: the least of the machine's, a container's and ulimit."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_fits(positions: int, samples: int, size: int, *, can_bin: bool = False) -> None:
    """Refuse to hold `size` bytes if less than as much again would be left for the analysis."""
    if 2 * size > (available := memory()):
        fewer = ", or make fewer positions with a large enough bin_size" if can_bin else ""
        raise ValueError(
            f"{positions:,} positions x {samples:,} samples take {size / 1e9:.1f} GB, over half of "
            f"the {available / 1e9:.1f} GB of memory; write them to a store with xcherry's convert "
            f"and open that{fewer}"
        )

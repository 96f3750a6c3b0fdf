"""One permutation envelope for where and for how many. docs/discover.md gives the proof."""

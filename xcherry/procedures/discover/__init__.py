"""One permutation envelope for where and for how many. docs/method.md gives the proof."""

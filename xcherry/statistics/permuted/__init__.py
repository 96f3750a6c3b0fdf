"""The statistics of positions and windows under permutations."""

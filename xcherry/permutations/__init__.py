"""Drawing permutations, and scoring positions and windows under them."""

"""Drawing the permutations that a study's design allows."""

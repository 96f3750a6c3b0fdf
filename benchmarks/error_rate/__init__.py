"""How often a phenotype that is not associated gives a false rejection."""

"""From a phenotype, covariates and raw values to rows that are ready to test."""

"""`discover` on random studies, beside t-tests that are given the true model."""

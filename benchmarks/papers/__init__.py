"""Tables of the papers, reproduced."""

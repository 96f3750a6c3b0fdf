"""The HTML report of a result, and its paragraph of methods."""

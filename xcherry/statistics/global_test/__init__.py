"""The global test of any region, and its algebra."""

"""The result types, with their tables, annotation and store."""

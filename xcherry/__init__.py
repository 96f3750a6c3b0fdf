"""Region scans and discovery bounds with familywise error control."""

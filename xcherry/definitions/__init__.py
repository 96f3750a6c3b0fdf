"""What all layers share: types, thresholds and the names of the local tests."""

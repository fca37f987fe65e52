"""Statistics of stored results, as pure functions on pandas frames."""

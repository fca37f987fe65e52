"""Reports, built from the store alone. One file a format."""

"""The datasheets' test circuits: one folder a kind of part, one file a circuit."""

"""CM1003-S and CM1006-B: protection by two external low-side FETs."""

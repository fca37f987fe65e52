"""The order of tests, verdicts and bins, and the lot loop."""

"""What several commands share. `--help` imports only options, groups, help and table."""

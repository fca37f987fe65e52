"""The screens: the operator's terminal and panel, and the quality engineer's review."""

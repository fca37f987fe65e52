"""A station's instruments and wiring, seen as named sources and pins."""

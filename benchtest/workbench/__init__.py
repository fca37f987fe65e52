"""One device held on an open bench, for an engineer: by pymeasure's tools, or at a prompt."""

"""One printable document from which a technician wires a station for a part, and builds its socket board."""

from benchtest.commission.drawing.document import write_drawing

__all__ = ["write_drawing"]

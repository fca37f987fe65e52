"""What a part is built from, each with the place where it stands."""

from dataclasses import dataclass

from benchtest.parts.checks import Place
from benchtest.parts.formula import terms
from benchtest.parts.schema import Cells, FamilyFile, PartFile


@dataclass(frozen=True)
class FamilySource:
    file: FamilyFile
    place: Place
    bundled: bool


@dataclass(frozen=True)
class PartSource:
    file: PartFile
    place: Place
    bundled: bool


@dataclass(frozen=True)
class Row:
    cells: Cells
    place: Place
    source: str
    own: bool  # from a part's file, not the family's

    @property
    def follows_vdd(self) -> bool:
        return any("VDD" in (cell or "") for cell in (self.cells.min, self.cells.typ, self.cells.max))

    def per_volt(self, unit: str) -> tuple[float, ...]:
        """How far its min, typ and max move with each volt of VDD."""
        factors = [
            terms(cell, unit)[0] if cell else {} for cell in (self.cells.min, self.cells.typ, self.cells.max)
        ]
        return tuple(
            float(each.get("VDD", 0) + each.get("typ", 0) * factors[1].get("VDD", 0)) for each in factors
        )

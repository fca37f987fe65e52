"""The drawing's part on the lid: its switch, and what only hardware can do."""

from collections.abc import Iterator

from benchtest.bench.wiring import Switch
from benchtest.commission.drawing.markup import bullets, table, tag


def lid_section(*lines: Switch) -> Iterator[str]:
    """One for each socket of the board."""
    yield tag("h3", "Lid switch")
    yield table(
        ("From", "Through", "To", "Done"),
        [
            (
                f"{smu}: digital line {number}",
                f"SW{n}, closed only by the closed lid{f' of X{n}' * (len(lines) > 1)}",
                f"{smu}: digital ground",
                "",
            )
            for n, (smu, (number,)) in enumerate(lines, 1)
        ],
    )
    yield bullets(
        [
            "SW1 is a normally open switch with gold contacts. A broken wire then reads as an open lid.",
            "The program looks at this line about ten times a second, and cannot look while it waits for an "
            "instrument or if the PC fails. It protects results. It is not a safety interlock.",
            "To switch off with no program, hardware must do it: a second contact of the lid on each SMU's "
            "output-enable or interlock input. Such an input may act only above some voltage, or only once "
            "it is set to, and the reset that begins each run may undo that. Try it.",
            "Where a person could be hurt, as by a handler or a hot socket, fit a separate safety circuit. "
            "Hardware that cuts the supply before the other sources can overstress the device.",
        ]
    )

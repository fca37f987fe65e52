"""The `[waivers]` table of a part's file: tests that a device may pass without, where they cannot run."""

from collections.abc import Collection, Mapping

from benchtest.parts.checks import Place
from benchtest.parts.model import ON_REQUEST

LONGEST = 400  # characters of a reason, so that a report's first page shows it whole


def check_waivers(waivers: Mapping[str, str], tests: Collection[str], part: str, place: Place) -> None:
    for symbol, reason in waivers.items():
        here = place / symbol
        if symbol.upper() == "CONTACT":
            raise here.error(
                "the contact check cannot be waived, as an empty socket would pass without it. "
                "Remove this line."
            )
        place.expect(symbol, tests, f"{part} test")
        if not any(map(str.isalnum, reason)):
            raise here.error("has no reason. Say why a device may pass without this test.")
        if not reason.isprintable() or len(reason) > LONGEST:
            raise here.error(f"a report cannot show this reason. Use at most {LONGEST} printable characters.")
        if reason.endswith(ON_REQUEST):
            raise here.error("would read as a test that runs on request. Reword the reason's last sentence.")

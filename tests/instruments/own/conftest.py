import pytest
from own_drivers import (
    BASIC,
    EXAMPLE,
    write,
)


@pytest.fixture(autouse=True)
def own(cli):
    """Puts the example, with changes, in the user's folder, and as smu2 into a copy of sim-basic."""

    def install(*changes, model="My 2400"):
        text = EXAMPLE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        write("instruments/mine.py", text)
        write("stations/default.toml", BASIC.replace('"Keithley 2400"', f'"{model}"'))

    install()
    return install

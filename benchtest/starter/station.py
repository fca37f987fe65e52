"""The operator starts this, and is asked for operator, part, lot and each serial."""

import os
from pathlib import Path

from benchtest.ui.station import operate

if __name__ == "__main__":
    os.chdir(Path(__file__).resolve().parent)  # a shortcut may start it anywhere
    operate(
        station="default",  # "sim" is the simulated bench
        language="en",  # or "zh"
        panel=False,  # True uses the browser, not the terminal
    )

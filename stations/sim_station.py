"""A station script: the operator starts this and nothing else. Copy it, and name your own station."""

from benchtest.ui.station import operate

if __name__ == "__main__":
    operate(station="sim", language="en")  # "zh" is Chinese, and panel=True uses the browser

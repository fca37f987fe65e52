"""benchtest station"""

from benchtest.cli.shared.help import command_set
from benchtest.cli.station.check import check
from benchtest.cli.station.drawing import drawing
from benchtest.cli.station.new import new
from benchtest.cli.station.replaced import replaced
from benchtest.cli.station.try_driver import try_driver

station = command_set(
    "station", "Describe, draw and check a station.", new, drawing, check, replaced, try_driver
)

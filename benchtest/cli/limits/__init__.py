"""benchtest limits"""

from benchtest.cli.limits.diff import diff
from benchtest.cli.limits.import_ import import_
from benchtest.cli.limits.show import show
from benchtest.cli.shared.help import command_set

limits = command_set("limits", "Show, import and compare the limits that judge a part.", show, import_, diff)

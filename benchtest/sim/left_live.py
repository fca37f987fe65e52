"""The state in which a killed run leaves a bench: a device in the socket, and both VDD and VM driven."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from benchtest.sim.as_built import is_source
from benchtest.sim.fixture import POWER_RELAY_SECONDS, Fixture
from benchtest.sim.twins.handler import Handler
from benchtest.sim.twins.keithley.daq6510 import channel_number
from benchtest.sim.twins.twin import Twin


class Commands(NamedTuple):
    live: str  # 3.4 V, with a limit of 10 mA
    idle: str  # no current, as a voltmeter
    low: str = ""  # pulls a digital line low


# By the start of the model's name
COMMANDS = {
    "Keithley 26": Commands(
        "smu{letter}.source.levelv=3.4 smu{letter}.source.limiti=0.01 smu{letter}.source.output=1",
        "smu{letter}.source.func=0 smu{letter}.source.limitv=6 smu{letter}.source.output=1",
        "digio.writeport({bits})",
    ),
    "Keithley 2450": Commands(
        ":SOUR:VOLT:RANG 20;:SOUR:VOLT:ILIM 0.01;:SENS:CURR:RANG 0.01;:SOUR:VOLT 3.4;:OUTP ON",
        ":SOUR:FUNC CURR;:OUTP ON",
    ),
    "Keithley 2400": Commands(
        ":SOUR:VOLT:RANG 20;:SENS:CURR:PROT 0.01;:SENS:CURR:RANG 0.01;:SOUR:VOLT 3.4;:OUTP ON",
        ":SOUR:FUNC CURR;:OUTP ON",
    ),
    "Keysight B29": Commands(
        ":OUTP{n}:LOW FLO;:SOUR{n}:FUNC:MODE VOLT;:SOUR{n}:VOLT:RANG 20;:SOUR{n}:VOLT 3.4;"
        ":SENS{n}:CURR:PROT 0.01;:OUTP{n} ON",
        ":OUTP{n}:LOW FLO;:SOUR{n}:FUNC:MODE CURR;:SENS{n}:VOLT:PROT 6;:OUTP{n} ON",
    ),
}


def leave_live(wired: Sequence[tuple[Fixture, Twin]]) -> None:
    """Every site has a device. Of the sockets on one board, the first is the live one."""
    feeders = [twin for _, twin in wired if isinstance(twin, Handler)]
    for feeder in sorted(feeders, key=lambda twin: twin.name != "handler")[:1]:
        feeder.handle("LOAD " + " ".join(f"{site}=left" for site in feeder.sockets))
    for fixture in dict.fromkeys(fixture for fixture, _ in wired):
        _drive(fixture, {twin.name: twin for its, twin in wired if its is fixture})


def _drive(fixture: Fixture, twins: Mapping[str, Twin]) -> None:
    def commands(name: str) -> Commands:
        return next(each for model, each in COMMANDS.items() if twins[name].model.startswith(model))

    def send(channel: str, *, live: bool) -> None:
        name, _, letter = channel.partition(".")
        text = commands(name).live if live else commands(name).idle
        twins[name].handle(text.format(letter=letter, n=1 + (letter == "b")))

    if select := fixture.built.select:
        name, line = select
        twins[name].handle(commands(name).low.format(bits=2**14 - 1 - 2 ** (line - 1)))
        fixture.world.advance(POWER_RELAY_SECONDS)
    chosen: dict[str, tuple[int, int, int] | None] = {}
    for net in (fixture.board.supply, "VM"):
        ways = [
            (channel, point)
            for channel, point in fixture.ways_to(net)
            if channel[:-2] in twins and channel not in chosen and (not point or "matrix" in twins)
        ]
        if not ways:
            break  # VM alone would be damage that no run did
        taken = {channel[:-2] for channel in chosen}
        chosen.update([min(ways, key=lambda way: way[0][:-2] in taken)])  # on two SMUs, if it can be
    for channel in fixture.leads:
        if is_source(channel) and channel not in chosen:
            send(channel, live=False)
    for channel, point in chosen.items():
        send(channel, live=True)
        if point:
            twins["matrix"].handle(f'channel.multiple.close("{channel_number(*point)}")')

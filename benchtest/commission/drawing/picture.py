"""The connections: channels run across the page, and the board's nets run down it."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from benchtest.bench.interlock import GROUND
from benchtest.bench.wiring import BUS, HAND, MATRIX
from benchtest.commission.drawing.markup import PAGE, Sheet, tag
from benchtest.commission.drawing.netlist import Link

BOX, LEFT, TOP = 4.6, 6.4, -1.3  # the channels' boxes end, the columns begin, and the rows begin


class Wire(NamedTuple):
    label: str
    marks: dict[int, str]  # by the column's place


class Column(NamedTuple):
    head: str
    foot: Sequence[str]


def pictures(links: list[Link], describe: Callable[[str], str]) -> Iterator[str]:
    """One for each card of the matrix, and one for the leads that go straight to the board."""
    for slot in sorted({link.crosspoint[0] for link in links if link.crosspoint}):
        yield _card(slot, [link for link in links if link.crosspoint[:1] == (slot,)], describe)
    if direct := [link for link in links if not link.crosspoint]:
        yield _direct(direct, describe)


def _card(slot: int, links: list[Link], describe: Callable[[str], str]) -> str:
    columns = sorted({(link.crosspoint[2], link.nets) for link in links})
    rows: dict[str, list[Wire]] = {}
    for row, channel in sorted({(link.crosspoint[1], link.channel) for link in links}):
        own = (link for link in links if (link.crosspoint[1], link.channel) == (row, channel))
        marks = {columns.index((link.crosspoint[2], link.nets)): "crosspoint" for link in own}
        rows.setdefault(channel, []).append(Wire(f"row {row}", marks))
    return _figure(
        f"Through {MATRIX}, slot {slot}",
        "Each line is two wires, and each square a crosspoint. Under a column are its high and low nets.",
        rows,
        [Column(f"column {n}", () if nets[0] == f"{BUS} HI" else nets) for n, nets in columns],
        describe,
    )


def _direct(links: list[Link], describe: Callable[[str], str]) -> str:
    nets = sorted(dict.fromkeys(net for link in links for net in link.nets), key=GROUND.__eq__)
    rows: dict[str, list[Wire]] = {}
    for link in links:
        usual = link.channel not in rows
        wires = rows.setdefault(link.channel, [Wire(pole, {}) for pole in link.poles])
        for wire, net in zip(wires, link.nets, strict=True):
            wire.marks.setdefault(nets.index(net), "joint" if usual else "moved")
    legend = "A dot is a joint. Lines that cross without one are not joined."
    if any(link.way == HAND for link in links):
        legend += " A ring is another place to which a person moves that lead: it is on one at a time."
    return _figure("Straight to the board", legend, rows, [Column("", [net]) for net in nets], describe)


def _figure(
    title: str,
    legend: str,
    rows: dict[str, list[Wire]],
    columns: list[Column],
    describe: Callable[[str], str],
) -> str:
    pitch = (PAGE - 0.2 - LEFT) / len(columns)
    narrow = pitch < 1.5
    xs = [LEFT + pitch * (n + 0.5) for n in range(len(columns))]
    top = (TOP - 1.1 * narrow) if columns[0].head else -0.3
    heights = [max(1.1, 0.7 * len(wires)) for wires in rows.values()]
    board = top - sum(heights) - 0.2 * len(rows) - 0.3
    bottom = board - (3.2 if narrow else 1.3)
    sheet = Sheet(title, PAGE, 0.1 - bottom)

    sheet.box(LEFT - 3.2, board, PAGE - 0.1, bottom)
    sheet.text(LEFT - 3.0, (board + bottom) / 2, "Socket board", 2.9, "start", "bold")
    for x, column in zip(xs, columns, strict=True):
        sheet.wire((x, top + 0.1), (x, board if column.foot else board + 0.4))
        if narrow:
            sheet.text(x, top + 0.2, column.head, 2.0, "start", "upright")
            sheet.text(x, board - 0.15, " / ".join(column.foot) or "(empty)", 2.9, "end", "upright")
            continue
        sheet.text(x, top + 0.5, column.head, pitch - 0.2)
        for n, net in enumerate(column.foot or ["(empty)"]):
            sheet.text(x, board - 0.4 - 0.5 * n, net, pitch - 0.1, style="net" if column.foot else "plain")
    for (channel, wires), height in zip(rows.items(), heights, strict=True):
        sheet.box(0.1, top, BOX, top - height)
        sheet.text(0.3, top - height / 2 + 0.23, channel, BOX - 0.4, "start", "bold")
        sheet.text(0.3, top - height / 2 - 0.23, describe(channel), BOX - 0.4, "start")
        for n, wire in enumerate(wires):
            y = top - height * (n + 0.5) / len(wires)
            sheet.wire((BOX, y), (xs[max(wire.marks)], y), style="low" if n else "high")
            sheet.text(BOX + 0.15, y + 0.24, wire.label, LEFT - BOX - 0.2, "start")
            for place, mark in wire.marks.items():
                if mark == "crosspoint":
                    sheet.box(xs[place] - 0.15, y + 0.15, xs[place] + 0.15, y - 0.15, "moved")
                else:
                    sheet.dot(xs[place], y, mark)
        top -= height + 0.2
    return f"<figure>{tag('h3', title)}{sheet.svg()}{tag('figcaption', legend)}</figure>"

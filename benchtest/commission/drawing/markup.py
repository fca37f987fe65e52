"""HTML and SVG. All text passes through `safe`, and none through schemdraw, which reads markup in it."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Literal

from schemdraw import Drawing
from schemdraw.elements import Element

from benchtest.text import text_width

POINTS, MILLIMETRES = 36, 8  # in one unit of a sheet: schemdraw's scale, and that on paper
PAGE = 22.4  # units across
FONT, SMALLEST, LETTER = 13, 9, 0.6  # points, and a letter's width as a share of them
Point = tuple[float, float]


def safe(text: object) -> str:
    return escape("".join(each if each.isprintable() else " " for each in str(text)))


def tag(name: str, text: object) -> str:
    return f"<{name}>{safe(text)}</{name}>"


def bullets(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', text) for text in texts)}</ul>"


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = "\n".join(f"<tr>{''.join(tag('td', cell) for cell in row)}</tr>" for row in rows)
    head = "".join(tag("th", each) for each in heads)
    return body and f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _at(x: float, y: float) -> str:
    return f"{x * POINTS:.1f},{-y * POINTS:.1f}"


class Sheet:
    """A figure of fixed size. Its origin is at the top left, and y is negative below it, as in schemdraw."""

    def __init__(self, title: str, width: float, height: float) -> None:
        self.title, self.width, self.height = title, width, height
        self._symbols = Drawing(canvas="svg", show=False, lw=1.4)
        self._marks: list[str] = []

    def add(self, symbol: Element) -> dict[str, Point]:
        """Returns where its terminals are."""
        return {name: (at[0], at[1]) for name, at in self._symbols.add(symbol).absanchors.items()}

    def wire(self, *points: Point, style: str = "wire") -> None:
        self._marks.append(f'<polyline class="{style}" points="{" ".join(_at(*at) for at in points)}"/>')

    def box(self, left: float, top: float, right: float, bottom: float, style: str = "box") -> None:
        self.wire((left, top), (right, top), (right, bottom), (left, bottom), (left, top), style=style)

    def dot(self, x: float, y: float, style: str = "joint") -> None:
        radius = 4 if style == "joint" else 6
        self._marks.append(f'<circle class="{style}" transform="translate({_at(x, y)})" r="{radius}"/>')

    def text(
        self,
        x: float,
        y: float,
        text: str,
        room: float,
        anchor: Literal["start", "middle", "end"] = "middle",
        style: str = "plain",
    ) -> None:
        """Made smaller to fit `room`, and then cut short. The tables have it in full."""
        letters = room * POINTS / LETTER
        size = max(min(FONT, letters / max(text_width(text), 1)), SMALLEST)
        if text_width(text) > letters / SMALLEST:
            text = text[: int(letters / SMALLEST)]
            while text and text_width(text) + 1 > letters / SMALLEST:
                text = text[:-1]
            text += "…"
        turn = " rotate(-90)" * (style == "upright")
        self._marks.append(
            f'<text class="{style}" transform="translate({_at(x, y)}){turn}" dy=".35em" '
            f'font-size="{size:.1f}" text-anchor="{anchor}">{safe(text)}</text>'
        )

    def svg(self) -> str:
        symbols = ""
        if self._symbols.elements:
            whole = self._symbols.get_imagedata("svg").decode("utf-8")
            symbols = whole[whole.index(">", whole.index("<svg")) + 1 : whole.rindex("</svg>")]
        return (
            f'<svg role="img" aria-label="{safe(self.title)}" width="{self.width * MILLIMETRES:.1f}mm" '
            f'viewBox="0 0 {self.width * POINTS:.0f} {self.height * POINTS:.0f}">'
            f"{symbols}{''.join(self._marks)}</svg>"
        )

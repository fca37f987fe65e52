"""The socket boards as built, one file for each kind of part."""

from benchtest.kinds import by_kind
from benchtest.sim.boards.board import Board, Contact, Pair

__all__ = ["Board", "Contact", "Pair", "board_for"]


def board_for(kind: str) -> Board:
    board: Board = by_kind(__name__, "BOARD", "socket board", kind)
    return board

"""Facts about text that terminals, workbooks and file names share."""

from unicodedata import east_asian_width

WINDOWS_DEVICES = r"CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]"  # names that no file may have


def as_text(typed: str) -> str:
    """For a CSV cell. A spreadsheet would take these signs for the start of a formula."""
    return f"'{typed}" if typed.startswith(("=", "+", "-", "@")) else typed


def only_printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def text_width(text: str) -> int:
    """In columns of a terminal or of Excel, where a Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(one) in "WF") for one in text)

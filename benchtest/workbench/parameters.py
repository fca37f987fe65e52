"""Text that comes back from a results file's header as it went in."""

from pymeasure.experiment import Metadata, Parameter

MARK = "\u200b"  # it has no width, so a window shows nothing of it
_ESCAPED_MARK = MARK.encode("unicode_escape").decode()


def _marked(text: str) -> str:
    """pymeasure escapes a header's text, and never undoes that. So the mark at its end asks for it.

    One before a quote keeps pandas, as it skips the header, from taking it to open a field.
    """
    plain = text.isascii() and text.isprintable() and "\\" not in text and '"' not in text
    return text if plain else text.replace('"', f'{MARK}"') + MARK


def _restored(text: str) -> str:
    if not (text.isascii() and text.endswith(_ESCAPED_MARK)):
        return text
    return text.encode().decode("unicode_escape").removesuffix(MARK).replace(f'{MARK}"', '"')


class Text(Parameter):
    def __init__(self, name: str, description: str, default: str = "") -> None:
        super().__init__(name, default=default, description=description)

    def convert(self, value: object) -> str:
        return _restored(str(value))

    def __str__(self) -> str:
        return _marked(self.value)


class Fact(Metadata):
    """Of the bench as it was found. A window reads it before that, so it starts empty."""

    def __init__(self, name: str) -> None:
        super().__init__(name, default="")

    def __str__(self) -> str:
        return _marked(str(self.value))

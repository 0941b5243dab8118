"""Prints rows in a frame, as Flink's results are printed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_UNKNOWN_WIDTH = 30


def _printable(text: str) -> str:
    """A value's control characters must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in _printable(text))


def print_tableau(names: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Columns fit a list of rows. Any other rows are printed as they come, and no value is cut short."""
    if isinstance(rows, list):
        if not rows:
            print("Empty set")
            return
        widths = [max(map(_width, column)) for column in zip(names, *rows, strict=True)]
    else:
        widths = [2 if name == "op" else max(_UNKNOWN_WIDTH, _width(name)) for name in names]

    def line(cells: Sequence[str]) -> str:
        padded = (" " * (width - _width(cell)) + _printable(cell) for cell, width in zip(cells, widths, strict=True))
        return f"| {' | '.join(padded)} |"

    border = f"+{'+'.join('-' * (width + 2) for width in widths)}+"
    print(border, line(names), border, sep="\n", flush=True)
    count = 0
    for row in rows:
        print(line(row), flush=True)
        count += 1
    print(border, f"{count} row{'' if count == 1 else 's'} in set", sep="\n")

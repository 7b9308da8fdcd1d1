"""Tables as spreadsheets and people save them, with the line of each row for messages."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mircrf.errors import InputError
from mircrf.io.documents import unguarded

_SEPARATORS = "\t;,| "
_LINES_ABOVE = 100  # the most that titles and comments may take before the table
# Neither a spreadsheet's #N/A nor a title such as "#9 Dream" is a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|\d)")


class Row(NamedTuple):
    place: str
    cells: list[str]

    def __call__(self, column: int | None) -> str:
        """A cell, which is empty if the row stops short of it or there is no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def number(self, column: int | None, what: str) -> float:
        text = self(column).replace("\N{MINUS SIGN}", "-").replace(",", ".")
        try:
            if "_" not in text and math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise InputError(f"{self.place}: expected a number for {what}, not {self(column)[:40]!r}")


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]

    def column(self, names: Sequence[str]) -> int | None:
        """The column with the earliest of `names` that the header has."""
        keys = list(map(key_of, self.header.cells))
        for name in names:
            if keys.count(name) > 1:
                raise InputError(f"{self.header.place}: two columns are called {name!r}")
            if name in keys:
                return keys.index(name)
        return None

    def refuse_long_rows(self) -> None:
        for row in self.rows:
            if len(row.cells) > len(self.header.cells):
                problem = f"{len(row.cells)} cells under a header of {len(self.header.cells)}"
                raise InputError(f"{row.place}: {problem}; quote a cell that holds the separator")


def key_of(heading: str) -> str:
    """A heading without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", heading.casefold())


def find_table(text: str, name: str, opens: Callable[[list[str]], bool]) -> Table | None:
    """The first line whose cells `opens` accepts, under any separator, and the rows below it."""
    lines = text.replace("\N{NO-BREAK SPACE}", " ").split("\n")
    for number, line in enumerate(lines[:_LINES_ABOVE]):
        # A header may be marked as a comment, but words in a comment are no header.
        for separator in _SEPARATORS.rstrip() if line.startswith("#") else _SEPARATORS:
            for first in _rows([line.lstrip("# ")], number, name, separator):
                if len(first.cells) > 1 and opens(first.cells):
                    return Table(
                        first, list(_rows(lines[number + 1 :], number + 1, name, separator))
                    )
    return None


def _rows(lines: list[str], above: int, name: str, separator: str) -> Iterator[Row]:
    kept = ("" if _COMMENT.match(line.lstrip()) else line.strip(" ") for line in lines)
    reader = csv.reader((f"{line}\n" for line in kept), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            place = f"{name}, line {above + done + 1}"
            if done + 1 < reader.line_num == len(lines) and cells[-1].endswith("\n"):
                raise InputError(f"{place}: a quotation mark is never closed")
            done = reader.line_num
            cells = [unguarded(cell.strip()) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(place, cells)
    except csv.Error as error:
        raise InputError(f"{name}, line {above + done + 1}: not a table ({error})") from error

"""The one reader of tables, as programs, spreadsheets and people save them.

A header decides what each column means, and in which unit its times are. Every row knows its
line, for messages.
"""

import csv
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.documents import unguarded

# A column's names are patterns for `key_of` its heading, from the surest on.
FILE_COLUMNS = (
    "file", "filename", "path", "filepath", "audio", "audiofile", "id", "clip", "clipid", "track",
    "trackid", "song", "songid", "recording", "name", "title",
)  # fmt: skip
START_COLUMNS = ("(start|onset|begin).*|from", ".*(start|onset|begin).*")
TIME_COLUMNS = (
    "time", "seconds?", "secs?", "timestamp", "times", "start", "t", "m?s",
    "(?!.*(sig|dur|end|length)).*(time|second).*|t(sec|m?s)", *START_COLUMNS,
)  # fmt: skip
_REMARK_COLUMNS = (
    "",
    ".*(conf|prob|comment|tempo|bpm|strength).*",
    "notes?|value",
    *FILE_COLUMNS,
)

_SEPARATORS = "\t;|,"
_LINES_ABOVE = 100  # the most that titles and comments may take before the table
_TIME = re.compile(r"(?:\d+:){0,2}[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|milli(s|secs?|seconds?)": 1e-3,
    "[uμ]s|microseconds?": 1e-6,
    "mins?|minutes?": 60.0,
}
# In a table of beats, "beat", "beat onset" and "beat time" are times.
_COUNTS = re.compile(
    r"(?!^beats?( onsets?)?$)\b(beat|bar|measure|quarter|tick|frame|sample)s?\b(?!.*time)"
)
# A spreadsheet's #N/A is no comment. Nor, where rows name recordings, is "#9 Dream".
_COMMENT_AMONG_NAMES = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?]|\d).*|```\w*")
# Audacity starts a line of frequencies with a backslash. Some tables have a rule below the header.
_COMMENT = re.compile(r"""[\s,;|"']*((\\|#(?!N/A|[A-Z/0]+[!?])).*|[-=]{3}[-=\s,;|+]*|```\w*)?""")
_REMARK = r"\s#(?!(5|9|11)\b|N/A|[A-Z/0]+[!?]).*"  # but C7 #9 is one chord
_REMARK_AFTER_NUMBER = re.compile(rf'((^|[\s,;|"])[\d.]+"?)(?= |\t# )\s*{_REMARK}')
_DEGREES = re.compile(r"\([\w#*♭♯+-]{1,5}(, ?[\w#*♭♯+-]{1,5})+\)")  # as in C:maj(9,11)
_KEPT_COMMA = "\ue000"
_FILE_NAME = re.compile(r"(.*\.[a-zA-Z]\w{1,3})?")


def is_time(cell: str) -> bool:
    """Whether this is a number or m:ss.s, with a decimal point or comma."""
    return bool(_TIME.fullmatch(cell.replace("\N{MINUS SIGN}", "-")))


def key_of(heading: str) -> str:
    """A heading without case, punctuation or a unit in brackets."""
    return re.sub(r"(?<=.)(\(.*\)|\[.*\])|[\W_]", "", heading[:200].casefold())


class Row(NamedTuple):
    place: str
    cells: list[str]
    separator: str = ","

    def __call__(self, column: int | None) -> str:
        """A cell, which is empty if the row stops short of it or there is no such column."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def number(self, column: int | None, what: str) -> float:
        if is_time(self(column)):
            parts = self(column).replace("\N{MINUS SIGN}", "-").replace(",", ".").split(":")
            value = sum(float(part) * 60**power for power, part in enumerate(reversed(parts)))
            if math.isfinite(value):  # Rounded, so that 1:02.3 is the very number that 62.3 is.
                return round(value, 9) if len(parts) > 1 else value
        raise InputError(f"{self.place}: expected a number for {what}, not {self(column)[:40]!r}")

    def naming(self, names: Sequence[str], besides: Collection[int | None] = ()) -> list[int]:
        """Read as a header: the columns that have the earliest of `names` that any has."""
        keys = {n: key_of(cell) for n, cell in enumerate(self.cells) if n not in besides}
        found = ([n for n in keys if re.fullmatch(name, keys[n])] for name in names)
        return next(filter(None, found), [])

    def names_all(self, *roles: Sequence[str]) -> bool:
        """Read as a header: whether each of `roles` has a column of its own."""
        return any(len(set(each)) == len(roles) for each in product(*map(self.naming, roles)))


@dataclass(frozen=True)
class Table:
    header: Row  # without cells, if the file has none
    rows: list[Row]

    def column(self, names: Sequence[str], besides: Collection[int | None] = ()) -> int | None:
        found = self.header.naming(names, besides)
        if len(found) > 1 and (key := key_of(self.header(found[0]))) == key_of(
            self.header(found[1])
        ):
            raise InputError(f"{self.header.place}: two columns are called {key!r}")
        return self.first_of(found)

    def spare_columns(self, besides: Collection[int | None]) -> list[int]:
        """For what no heading names: those that are not known to be something else."""
        known = {n for name in _REMARK_COLUMNS for n in self.header.naming([name])}
        return sorted(set(range(len(self.header.cells))) - {*known, *besides})

    def first_of(self, columns: list[int]) -> int | None:
        if len(columns) > 1:
            taken, other = self.header(columns[0]), self.header(columns[1])
            message = f"{self.header.place}: read the column {taken!r}, and not {other!r}"
            warnings.warn(message, MircrfWarning, stacklevel=2)
        return columns[0] if columns else None

    def time_column(self, names: Sequence[str], besides: Collection[int | None] = ()) -> int | None:
        """A column in seconds if there is one, else one in another unit of time, else any."""
        units = list(map(_seconds_per_unit, self.header.cells))
        for wanted in ({1.0}, set(_UNITS.values()), set(units)):
            others = [n for n, unit in enumerate(units) if unit not in wanted]
            if (column := self.column(names, [*besides, *others])) is not None:
                return column
        return None

    def seconds(
        self,
        column: int | None,
    ) -> list[float]:
        """Each row's time, from the unit that the heading gives."""
        if (unit := _seconds_per_unit(heading := self.header(column))) is None:
            problem = f"{heading!r} counts beats or samples; give times in seconds"
            raise InputError(f"{self.header.place}: {problem}")
        times = [
            (row.number(column, heading or "a time"), unit == 1 or ":" in row(column))
            for row in self.rows
        ]
        return [time if in_seconds else round(time * unit, 9) for time, in_seconds in times]

    def check_widths(self, *, only_warn: bool = False) -> None:
        width = len(self.header.cells)
        for row in [row for row in self.rows if len(row.cells) > width > 0][:1]:
            problem = f"{len(row.cells)} cells under a header of {width}"
            message = f"{row.place}: {problem}; quote a cell that holds the separator"
            if not only_warn:
                raise InputError(message)
            warnings.warn(message, MircrfWarning, stacklevel=2)


def find_table(text: str, name: str, opens: Callable[[Row], bool]) -> Table | None:
    """The rows below the line that `opens` accepts as a header, under any separator."""
    lines, above, timed = _lines(text), [], 0
    for number, line in enumerate(lines[:_LINES_ABOVE]):
        # One line that starts with a number may be a title, but two are rows.
        if (timed := timed + bool(re.match(r'\s*"?\d[\d.:]*"?([\s,;|]|$)', line))) > 1:
            break
        if not (timed and _COMMENT.fullmatch(line)):
            above.append((number, line))
    # Prose can look like a header, so a comment or mere words are the last resort.
    for separators, marked in product((_SEPARATORS, " "), (False, True)):
        for (number, line), separator in product(above, separators):
            header = _header(line, f"{name}, line {number + 1}", separator)
            if line.lstrip().startswith("#") != marked or not opens(header):
                continue
            has_names = bool(header.naming(FILE_COLUMNS))
            rows = list(_rows(lines, number + 1, name, separator, has_names))
            fits = any(len(row.cells) >= len(header.cells) for row in rows)
            fits = fits and (has_names or any(map(is_time, rows[0].cells)))
            if fits or not rows or not (marked or separator == " "):
                return Table(header, rows)
    return None


def unnamed_table(text: str, name: str, width: int) -> Table:
    """Rows of about `width` cells that start with a time, below any title.

    The line above them is their header if it has as many cells, though we know none of its names.
    """
    lines = _lines(text)
    filled = [n for n, line in enumerate(lines) if not _COMMENT.fullmatch(line)]
    first = next((n for n in filled if _is_timed(_split(lines[n], name), width)), len(lines))
    body = [lines[n].strip() for n in filled if n >= first]
    # A line such as 1,5 may be one number, so only the others show the separator.
    separator = next((_split(line, name).separator for line in body if not is_time(line)), " ")
    rows = list(_rows(lines, first, name, separator, has_names=False))
    for number in [n for n in filled if n < first][-1:]:
        header = _header(lines[number], f"{name}, line {number + 1}", separator)
        unfilled = len(header.cells) - max((len(row.cells) for row in rows), default=0)
        if (
            not rows
            or not unfilled
            or (unfilled > 0 and header.naming(TIME_COLUMNS) and separator != " ")
        ):
            return Table(header, rows)
    return Table(Row(name, []), rows)


def timed_table(text: str, name: str, opens: Callable[[Row], bool], width: int) -> Table:
    """The times and labels of one recording, with a header or without."""
    table = find_table(text, name, opens) or unnamed_table(text, name, width)
    header, rows = table.header, table.rows
    for row in rows:  # A tab that only indents a row is no column.
        if row.separator == "\t" and not row(0) and len(row.cells) > len(rows[0].cells):
            del row.cells[0]
    is_prose = header.separator == " " and header(1) and "_" not in "".join(header.cells)
    if is_prose and rows and not opens(header):  # a title, such as Beat It
        table = Table(header := Row(name, []), rows)
    files = header.naming(["file(name)?|path"])
    # Sonic Annotator starts each row with a column that names the recording once.
    if not header.cells and all(_FILE_NAME.fullmatch(row(0)) for row in rows):
        files, table = [0], Table(header, [row._replace(cells=row.cells[1:]) for row in rows])
    for row, column in product(rows, files):
        if row(column) not in ("", rows[0](column)):
            raise InputError(f"{row.place}: {row(column)!r} is a second recording in one table")
    return table


def _seconds_per_unit(heading: str) -> float | None:
    """None if the heading counts something other than time."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=time)|(?<=start)|(?<=end)|[\W_]+", " ", heading)
    words = " ".join(spaced.casefold().split())
    for pattern, seconds in _UNITS.items():
        if re.search(rf"\b({pattern})\b", words):
            return seconds
    return None if _COUNTS.search(words) else 1.0


def _lines(text: str) -> list[str]:
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\ufeff", "").split("\n")


def _is_timed(row: Row, width: int) -> bool:
    """A row whose time is damaged must not pass for a title, as "Take 1" does."""
    could_be_title = row.separator == " " and row(0).isalpha() and len(row.cells) != width
    if is_time(row(1)) and (not could_be_title or row(0).lower() in ("nan", "inf")):
        return True
    return is_time(row(0)) or bool(re.fullmatch(r"\d*[.,]\d+[^.]*", row(0)))


def _header(line: str, place: str, separator: str) -> Row:
    line = line.lstrip("# ")
    if separator == " ":  # A unit stays with its heading.
        line = re.sub(r" +(?=[(\[])| in (?=\w)", "_", line)
    return _split(line, place, separator)


def _split(line: str, place: str, separators: str = _SEPARATORS + " ") -> Row:
    """By the separator that best sets a time apart: a label may hold another, but a time cannot."""
    present = [s for s in separators if s in line.strip(" ")] or separators[-1]
    splits = [Row(place, _cells(next(_reader([line[:50_000]], s)), s), s) for s in present]
    return max(splits, key=lambda row: (is_time(row(0)), _is_whole(row), is_time(row(1))))


def _is_whole(row: Row) -> bool:
    """Whether the first cells are not a number with more stuck to it."""
    return not any(re.match(r"[\d.,:]+[\s;|,]+\S", c) and not is_time(c) for c in row.cells[:2])


def _rows(
    lines: list[str], first: int, name: str, separator: str, has_names: bool
) -> Iterator[Row]:
    comment = _COMMENT_AMONG_NAMES if has_names else _COMMENT
    kept = ["" if comment.fullmatch(line) else line for line in lines[first:]]
    if not has_names:
        kept = [_REMARK_AFTER_NUMBER.sub(r"\1", line) if "#" in line else line for line in kept]
    reader, done = _reader(kept, separator), 0
    try:
        for cells in reader:
            row = Row(f"{name}, line {first + done + 1}", _cells(cells, separator), separator)
            if done + 1 < reader.line_num == len(kept) and cells[-1].endswith("\n"):
                raise InputError(f"{row.place}: a quotation mark is never closed")
            # A line may have a separator of its own, but 1 061,5;2;1 is not cut at its space.
            if not has_names and not _is_whole(row) and (len(row.cells) < 3 or separator == ","):
                row = own if _is_whole(own := _split(kept[done], row.place)) else row
            done = reader.line_num
            if row.cells:
                yield row
    except csv.Error as error:
        raise InputError(f"{name}, line {first + done + 1}: not a table ({error})") from error


def _reader(lines: list[str], separator: str) -> Any:
    def prepared(line: str) -> str:
        if separator == " ":
            line = " ".join(re.sub(_REMARK, "", line).split())
        line = line.strip(" " if separator == "\t" else " \t")
        return _DEGREES.sub(lambda m: m[0].replace(",", _KEPT_COMMA), line) + "\n"

    return csv.reader(map(prepared, lines), delimiter=separator, skipinitialspace=True)


def _cells(raw: list[str], separator: str) -> list[str]:
    cells = [cell.strip().replace(_KEPT_COMMA, ",") for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells if separator.isspace() else list(map(unguarded, cells))

"""Reading valence and arousal over time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mircrf.errors import InputError
from mircrf.io.tables import Row, Table, find_table, key_of
from mircrf.io.times import is_time, to_seconds

DIMENSIONS = ("valence", "arousal")
_TIME_COLUMNS = (
    "time", "seconds", "second", "secs", "sec", "timestamp", "times", "start", "t", "s",
)  # fmt: skip


class Ratings(NamedTuple):
    times: np.ndarray  # (ratings,) in order
    values: np.ndarray  # (ratings, `DIMENSIONS`)


def rating_table(text: str, name: str) -> Table:
    """Without a header, the columns are time, valence and arousal."""
    table = find_table(text, name, _is_header)
    if table is None:
        table = find_table(text, name, lambda cells: len(cells) > 2 and is_time(cells[0]))
        named = find_table(text, name, lambda cells: len(cells) > 2 and not is_time(cells[0]))
        if table is None or len(table.header.cells) > 3 or _stands_above(named, table):
            raise InputError(f"{name}: no line is a header, such as: time,valence,arousal")
        header = Row(table.header.place, ["time", *DIMENSIONS])
        table = Table(header, [table.header, *table.rows])
    table.refuse_long_rows()
    return table


def ratings_in(table: Table, rows: Sequence[Row]) -> Ratings:
    """Ratings of one moment, as by several listeners, are averaged. Blank ones are left out."""
    time, columns = table.column(_TIME_COLUMNS), [table.column(_names(d)) for d in DIMENSIONS]
    times, values = [], []
    for row in rows:
        if not is_time(row(time)) or to_seconds(row(time)) < 0:
            raise InputError(f"{row.place}: expected a time in seconds, not {row(time)[:40]!r}")
        if any(row(column) for column in columns):
            times.append(to_seconds(row(time)))
            values.append(list(map(row.number, columns, DIMENSIONS)))
    if not times:
        raise InputError(f"{(*rows, table.header)[0].place}: there are no ratings")
    distinct, which = np.unique(times, return_inverse=True)
    sums = [np.bincount(which, column) for column in np.transpose(values)]
    return Ratings(distinct, np.transpose(sums / np.bincount(which)))


def _names(dimension: str) -> tuple[str, ...]:
    return dimension, f"{dimension}mean", f"mean{dimension}"


def _is_header(cells: list[str]) -> bool:
    keys = set(map(key_of, cells))
    return all(keys.intersection(names) for names in (_TIME_COLUMNS, *map(_names, DIMENSIONS)))


def _stands_above(named: Table | None, table: Table) -> bool:
    """Whether the rows have a header of other names, which may mean another order."""
    if named is None or named.rows[:1] != [table.header]:
        return False
    return len(named.header.cells) == 3 or bool(re.search("(?i)arousal", str(named.header.cells)))

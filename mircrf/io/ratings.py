"""Reading valence and arousal over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mircrf.errors import InputError
from mircrf.io.tables import TIME_COLUMNS, Row, Table, find_table, unnamed_table

DIMENSIONS = ("valence", "arousal")
_COLUMNS = [(name, f"{name}mean", f"mean{name}") for name in DIMENSIONS]


class Ratings(NamedTuple):
    times: np.ndarray  # (ratings,) in order
    values: np.ndarray  # (ratings, `DIMENSIONS`)


def rating_table(text: str, name: str) -> Table:
    """Without a header, the columns are time, valence and arousal."""
    table = find_table(text, name, lambda header: header.names_all(TIME_COLUMNS, *_COLUMNS))
    if table is None:
        table = unnamed_table(text, name, 3)
        # A header of other names may mean another order.
        if table.header.cells or not table.rows or len(table.rows[0].cells) != 3:
            raise InputError(f"{name}: no line is a header, such as: time,valence,arousal")
        table = Table(Row(name, ["time", *DIMENSIONS]), table.rows)
    table.check_widths()
    return table


def ratings_in(table: Table, rows: Sequence[Row]) -> Ratings:
    """Ratings of one moment, as by several listeners, are averaged. Blank ones are left out."""
    time, columns = table.time_column(TIME_COLUMNS), list(map(table.column, _COLUMNS))
    times, values = [], []
    for row, seconds in zip(rows, Table(table.header, list(rows)).seconds(time), strict=True):
        if seconds < 0:
            raise InputError(f"{row.place}: expected a time from 0 on, not {row(time)!r}")
        if any(row(column) for column in columns):
            times.append(seconds)
            values.append(list(map(row.number, columns, DIMENSIONS)))
    if not times:
        raise InputError(f"{(*rows, table.header)[0].place}: there are no ratings")
    distinct, which = np.unique(times, return_inverse=True)
    sums = [np.bincount(which, column) for column in np.transpose(values)]
    return Ratings(distinct, np.transpose(sums / np.bincount(which)))

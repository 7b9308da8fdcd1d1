"""The tables that pages ask for, from the files in results/. Its README gives the syntax."""

import csv
import os
import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from mircrf.experiments.run import study_of
from mircrf.tasks import TASKS

from .markdown import table

RESULTS = Path(__file__).parents[1] / "results"
# A request, and whatever was written for it before.
_REQUEST = re.compile(
    r"^(<!-- results: ([^\n]+)\n(.*?)-->)(?:\n+(?:\|[^\n]*\n)+\n<sub>[^\n]*)?",
    re.DOTALL | re.MULTILINE,
)
_FORMS = {"interval", "tracks"}

Line = dict[str, str]


def with_tables(page: Path, text: str) -> str:
    return _REQUEST.sub(partial(_answer, page), text)


def _answer(page: Path, request: re.Match[str]) -> str:
    comment, files, layout = request[1], request[2].split(), request[3].strip().splitlines()
    lines = [line for file in files for line in _lines(file)]
    (corner, everywhere), *columns = map(_labelled, layout[0].split("|"))
    everywhere -= {corner}
    rows = list(map(_labelled, layout[1:]))
    try:
        cells = [[_cell(lines, everywhere | row | own) for _, own in columns] for _, row in rows]
        for (label, _), own in zip(
            [*rows, *columns], [*cells, *zip(*cells, strict=True)], strict=True
        ):
            if not any(own):
                raise ValueError(f"no figure for {label!r}")
    except ValueError as error:
        raise ValueError(f"{page.name}, in the table of {request[2]}: {error}") from None
    header = [corner, *(label for label, _ in columns)]
    body = [[label, *own] for (label, _), own in zip(rows, cells, strict=True)]
    return f"{comment}\n\n{table(header, body)}\n\n{_caption(page, files)}"


def _labelled(entry: str) -> tuple[str, set[str]]:
    """From `label = name; name`, or from a name that is its own label."""
    label, _, names = entry.partition(" = ")
    return label.strip(), {name.strip() for name in (names or label).split(";")}


def _lines(file: str) -> list[Line]:
    with (RESULTS / f"{file}.csv").open(encoding="utf-8", newline="") as text:
        return [line | {"file": file} for line in csv.DictReader(text)]


def _cell(lines: Sequence[Line], names: set[str]) -> str:
    found = [
        line
        for line in lines
        if names - _FORMS <= {line["file"], line["data"], line["system"], line["measure"]}
    ]
    if "tracks" in names:
        return str(max((int(line.get("tracks") or 0) for line in found), default=0) or "")
    if len(found) > 1:
        raise ValueError(f"{len(found)} lines fit {sorted(names)}")
    if not found:
        return ""
    [line] = found
    if "interval" not in names or not line.get("low"):
        return _number(line, "mean")
    return f"{_number(line, 'mean')} ({_number(line, 'low')} to {_number(line, 'high')})"


def _number(line: Line, column: str) -> str:
    value, places = float(line[column]), _decimals().get(line["measure"])
    if places is None and column != "mean" and re.fullmatch(r"0\.\d\d", line[column]):
        return f"{100 * value:.0f}"  # an interval that is known only to whole points
    return f"{100 * value:.1f}" if places is None else f"{value:.{places}f}"


@cache
def _decimals() -> dict[str, int]:
    """Of the measures that are no percentages."""
    return {name: n for task in TASKS for name, n in study_of(task).decimals.items()}


def _caption(page: Path, files: Sequence[str]) -> str:
    folder = Path(os.path.relpath(RESULTS, page.parent)).as_posix()
    sentences = []
    for opening, is_carried in (
        ("[Measured]", False),
        ("[Carried over, not measured again]", True),
    ):
        if own := [file for file in files if file.startswith("carried/") == is_carried]:
            links = ", ".join(f"[{Path(file).name}]({folder}/{file}.csv)" for file in own)
            sentences.append(f"{opening}({folder}/README.md): {links}.")
    return f"<sub>{' '.join(sentences)}</sub>"

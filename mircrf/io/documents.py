"""The three kinds of text that every task writes: CSV, our JSON, and JAMS."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from mircrf.errors import InputError
from mircrf.version import __version__

JSON_FORMAT_VERSION = 1
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# Apostrophes that are already there count too, or the guard could not be taken off again.
_FORMULA = re.compile(r"'*\s*[-=+@\t\r]")


class Observation(NamedTuple):
    """One entry of a JAMS annotation. The namespace decides what `value` may be."""

    time: float
    duration: float
    value: Any
    confidence: float | None = None


def csv_text(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> str:
    """A table in which no spreadsheet finds a formula: such text gets an apostrophe before it."""
    text = io.StringIO()
    lines = [header, *rows] if header else rows
    csv.writer(text, lineterminator="\n").writerows(map(_guarded, line) for line in lines)
    return text.getvalue()


def _guarded(cell: object) -> object:
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return "'" * bool(_FORMULA.match(cell)) + one_line(cell)


def unguarded(cell: str) -> str:
    """The text that `csv_text` was given."""
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def one_line(text: str) -> str:
    """Text that cannot break out of its row or its column."""
    return " ".join(text.splitlines()).replace("\t", " ")


def json_text(task: str, **content: Any) -> str:
    stamp = {"format_version": JSON_FORMAT_VERSION, "task": task}
    return json.dumps(stamp | content, indent=1) + "\n"


def jams_text(
    annotations: Iterable[tuple[str, Iterable[Observation]]], *, duration: float, title: str = ""
) -> str:
    """`annotations` pairs a namespace with its observations; `duration` is the recording's."""
    metadata = {"annotation_tools": f"mircrf {__version__}", "data_source": "model-labelled"}
    document = {
        "file_metadata": {"title": title, "duration": duration, "jams_version": "0.3.5"},
        "annotations": [
            {
                "namespace": namespace,
                "annotation_metadata": metadata,
                "data": [observation._asdict() for observation in observations],
            }
            for namespace, observations in annotations
        ],
        "sandbox": {},
    }
    return json.dumps(document, indent=1) + "\n"


def is_json(text: str, name: str) -> bool:
    return name.lower().endswith((".json", ".jams")) or bool(re.match(r'\s*\{\s*"', text))


@contextmanager
def json_document(text: str, name: str, kind: str) -> Iterator[dict[str, Any]]:
    """Yield JAMS or our JSON. What the block cannot make sense of is reported as not `kind`."""
    try:
        document = json.loads(text)
        if "annotations" not in document and document["format_version"] > JSON_FORMAT_VERSION:
            raise InputError(f"{name}: written by a newer mircrf; upgrade to read it")
        yield document
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not JSON ({error.msg})") from error
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name}: not {kind} in JAMS or mircrf's JSON ({error!r})") from error


def jams_observations(
    document: dict[str, Any], namespaces: Sequence[str], name: str
) -> list[Observation]:
    """Those of the first annotation in any of `namespaces`."""
    for annotation in document["annotations"]:
        if annotation["namespace"] in namespaces:
            return [
                Observation(float(item["time"]), float(item.get("duration") or 0), item["value"])
                for item in annotation["data"]
            ]
    raise InputError(f"{name}: has no {namespaces[0]} annotation")

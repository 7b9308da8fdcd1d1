"""What a copy of a dataset holds, what it lacks, and which of its files cannot be read."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mircrf.corpora.grids import UnfitError
from mircrf.corpora.items import File, Item
from mircrf.corpora.readers import LOW_RATE
from mircrf.corpora.registry import DATASETS, Use, find_items
from mircrf.errors import InputError, MircrfWarning
from mircrf.io.alignments import Onsets

_SHARED_SUFFIXES = (".jams", ".json", ".csv", ".txt", ".mid", ".midi", ".xml")
_OVERRUN_SECONDS = 5.0

Progress = Callable[[Sequence[Item], str], Iterable[Item]]


@dataclass
class Report:
    """For one recipe. `missing` has ids by what they lack, and `malformed` causes by id."""

    found: list[Item]
    usable: list[Item] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    malformed: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)


class _Reading(NamedTuple):
    error: str
    doubts: list[str]
    seconds: float | None


def check_dataset(
    name: str, folder: Path, progress: Progress = lambda items, _: items
) -> dict[str, Report]:
    """Read every file that the dataset's recipes would, and report by recipe."""
    readings: dict[tuple[str, str], _Reading] = {}
    reports = {}
    for recipe, use in DATASETS[name].recipes.items():
        report = reports[recipe] = Report(find_items(name, folder, use))
        for item in progress(report.found, recipe):
            for role in use.roles(item):
                if (key := (role, item.files[role].name)) not in readings:
                    readings[key] = _read(role, item.files[role])
            own = {role: readings[role, item.files[role].name] for role in use.roles(item)}
            _record(report, item, use, own)
    if name == "folder":  # It need not be labelled for every task.
        labelled = {recipe: report for recipe, report in reports.items() if _is_meant(report)}
        return labelled or reports
    return reports


def _record(report: Report, item: Item, use: Use, readings: dict[str, _Reading]) -> None:
    for role in use.lacks(item):
        report.missing[role].append(item.id)
    length = readings["audio"].seconds if "audio" in readings else None
    for role, reading in readings.items():
        report.doubts += reading.doubts
        if reading.error:
            report.malformed[item.id].append(reading.error)
        elif length and reading.seconds and reading.seconds > length + _OVERRUN_SECONDS:
            overrun = f"its {role} run to {reading.seconds:.0f} s, its audio to {length:.0f} s"
            report.doubts.append(f"{item.id}: {overrun}")
    if not use.lacks(item) and item.id not in report.malformed:
        report.usable.append(item)


def _read(role: str, file: File) -> _Reading:
    with warnings.catch_warnings(record=True, action="ignore") as caught:
        warnings.simplefilter("always", MircrfWarning)
        try:
            seconds = _last_second(role, file.read())
        except UnfitError as error:
            return _Reading("", [str(error)], None)
        except InputError as error:
            return _Reading(str(error), [], None)
    return _Reading("", [str(warning.message) for warning in caught or ()], seconds)


def _last_second(role: str, content: Any) -> float | None:
    match role, content:
        case "audio", samples:
            return len(samples) / LOW_RATE
        case "chords", [*_, chord]:
            return float(chord.start)
        case "beats", [*_, beat]:
            return float(beat.time)
        case "onsets", Onsets(seconds=seconds):
            return float(seconds.max())
    return None


def _is_meant(report: Report) -> bool:
    """Whether the folder has labels for this task, and not only files that might be."""
    names = (f.name for item in report.found for role, f in item.files.items() if role != "audio")
    return bool(report.usable) or any(not name.endswith(_SHARED_SUFFIXES) for name in names)

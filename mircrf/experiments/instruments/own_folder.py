"""`mircrf train instruments`: a recipe made to fit the user's folder."""

import tempfile
from pathlib import Path

from mircrf.corpora.registry import INSTRUMENTS, usable_items
from mircrf.errors import InputError
from mircrf.experiments.context import Run
from mircrf.experiments.instruments.experiment import run_experiment
from mircrf.experiments.recipe import FORMAT_VERSION
from mircrf.experiments.results import Results
from mircrf.storage.atomic import write_bytes

_MOST_FOLDS = 3


def train_on_folder(folder: Path, output: Path, jobs: int = 1) -> Results:
    sources: dict[str, set[str]] = {}
    for solo in usable_items("folder", folder, INSTRUMENTS):
        sources.setdefault(solo.read("instrument"), set()).add(solo.group())
    if len(sources) < 2:
        raise InputError(
            f"{folder}: it needs a folder of audio for each of two or more instruments"
        )
    folds = min(_MOST_FOLDS, *map(len, sources.values()))
    recipe = {
        "format_version": FORMAT_VERSION,
        "task": "instruments",
        "data": {"name": "yours"},
        "takes": {"recorded": 30},
        # The classic features keep what the shipped networks learned to ignore.
        "features": {"shipped_networks": True, "timbre": True},
        "model": {"magnitudes": False, "l2": 30, "segments": 200},
        "report": {"turns": 0},
        "evaluation": {"folds": folds if folds > 1 else 0},
    }
    with tempfile.TemporaryDirectory() as scratch:
        results = run_experiment(Run(folder, recipe, folder, Path(scratch), Path(scratch), jobs))
        write_bytes(output, Path(scratch, "instruments.model").read_bytes())
    return results

"""Parts of the results that the beat and the alignment experiments make in the same way."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.corpora.registry import warn_if_fitted
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.evaluation import OutputFolder
from mircrf.experiments.results import Row, ScoredTrack


def output_rows(
    folders: Mapping[str, OutputFolder],
    corpus: str,
    data: str,
    groups: Mapping[str, str],
    score: Callable[[str, Path], dict[str, float]],
) -> Iterator[Row]:
    """A row of `data` for each other tool. `groups` has every track's id, and `score` takes one."""
    for system, folder in folders.items():
        scored = {}
        for name, path in folder.files_for(list(groups), corpus).items():
            try:
                scored[name] = ScoredTrack(name, groups[name], 1.0, score(name, path))
            except InputError as error:
                warnings.warn(f"skipped for {system}: {error}", MircrfWarning, stacklevel=2)
        if skipped := [name for name in groups if name not in scored]:
            message = f"{folder.folder}: nothing usable for {len(skipped)} track(s) of {data}"
            warnings.warn(f"{message}, such as {skipped[0]}", MircrfWarning, stacklevel=2)
        yield Row(data, system, list(scored.values()), skipped)


def warn_if_flattered(layout: str, folder: Path, provenance: Mapping[str, Any]) -> None:
    """If the shipped model was fitted on this dataset, or on a plain folder of this name."""
    recipe, name = provenance["recipe"], folder.resolve().name
    fitted = (data for data in recipe["data"] if data["split"].get("test") != 1)
    if layout == "folder" and any(Path(data.get("path", "")).name == name for data in fitted):
        message = f"the shipped model was trained on a corpus called {name}, which flatters it"
        warnings.warn(f"{message} on any track not marked valid", MircrfWarning, stacklevel=2)
    warn_if_fitted(layout, recipe["task"])


def calibration(pairs: np.ndarray, bounds: Sequence[float], unit: str) -> list[dict[str, float]]:
    """From rows of confidence and 0 or 1: each band's count, mean confidence and share right."""
    confidence, right = pairs.T
    bands = np.digitize(confidence, bounds)
    return [
        {unit: int(m.sum()), "confidence": confidence[m].mean(), "right": right[m].mean()}
        for m in (bands == band for band in np.unique(bands))
    ]

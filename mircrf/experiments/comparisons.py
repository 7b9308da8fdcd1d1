"""Parts of the results that the beat and the alignment experiments make in the same way."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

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


def calibration(pairs: np.ndarray, bounds: Sequence[float], unit: str) -> list[dict[str, float]]:
    """From rows of confidence and 0 or 1: each band's count, mean confidence and share right."""
    confidence, right = pairs.T
    bands = np.digitize(confidence, bounds)
    return [
        {unit: int(m.sum()), "confidence": confidence[m].mean(), "right": right[m].mean()}
        for m in (bands == band for band in np.unique(bands))
    ]

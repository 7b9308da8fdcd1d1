"""The note network of a recipe, fitted once and then read from the cache."""

import hashlib
from collections.abc import Sequence
from functools import partial

import numpy as np

from mircrf.experiments.alignment.preparation import Job, prepare
from mircrf.experiments.alignment.settings import Recipe
from mircrf.experiments.workers import Mapper
from mircrf.features.alignment_spectra import FRAME_RATE
from mircrf.io.model_file import Arrays
from mircrf.storage.archive import read_archive, write_archive
from mircrf.tasks.alignment.note_training import Points, fit_network, sample_points

_CACHE_KIND, _CACHE_VERSION = "note network", 1


def note_network(recipe: Recipe, jobs: Sequence[Job], mapper: Mapper) -> Arrays:
    key = hashlib.sha256(repr((recipe.features, recipe.seed, [job.key for job in jobs])).encode())
    path = jobs[0].cache / f"{key.hexdigest()[:24]}.network"
    if not path.is_file():
        samples = list(mapper(partial(_points, recipe.features.points_per_second), jobs))
        weights = fit_network(samples, recipe.features, recipe.seed)
        write_archive(path, {}, weights, kind=_CACHE_KIND, version=_CACHE_VERSION)
    return read_archive(path, kind=_CACHE_KIND, version=_CACHE_VERSION)[1]


def _points(per_second: int, job: Job) -> Points:
    take = prepare(job)
    count = len(take.spectra.long) * per_second // FRAME_RATE
    return sample_points(take.spectra, take.notes, count, np.random.default_rng(job.seed))

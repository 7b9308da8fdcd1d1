"""The note network of a recipe, fitted once and then read from the cache."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from mircrf.experiments.alignment.preparation import Job, prepare
from mircrf.experiments.alignment.settings import Recipe
from mircrf.experiments.cache import Entry, cached
from mircrf.features.semitones import FRAME_RATE
from mircrf.nn.note_training import Points, fit_network, sample_points
from mircrf.parallel.workers import Mapper
from mircrf.storage.model_file import Arrays

logger = logging.getLogger("mircrf")


def note_network(recipe: Recipe, jobs: Sequence[Job], mapper: Mapper) -> Arrays:
    def fitted() -> Entry:
        logger.info("fitting the note network on %d takes", len(jobs))
        samples = list(mapper(partial(_points, recipe.features.points_per_second), jobs))
        return None, fit_network(samples, recipe.features, recipe.seed)

    key = ("note network", 1, recipe.features, recipe.seed, [job.key for job in jobs])
    return cached(jobs[0].cache, key, fitted)[1]


def _points(per_second: int, job: Job) -> Points:
    take = prepare(job)
    count = len(take.spectra.long) * per_second // FRAME_RATE
    return sample_points(take.spectra, take.notes, count, np.random.default_rng(job.seed))

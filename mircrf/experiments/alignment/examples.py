"""A prepared take with its score and its true onsets."""

from functools import lru_cache

from mircrf.corpora.items import File
from mircrf.experiments.alignment.preparation import Job, prepare
from mircrf.io.scores import parse_score
from mircrf.nn.note_network import activations
from mircrf.storage.model_file import Arrays
from mircrf.tasks.alignment.route import find_route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.training import Example


def make_example(network: Arrays, job: Job) -> Example:
    """A training take is told its key; a test take has to find it."""
    take = prepare(job)
    states, heard = states_of(job.performance.score), activations(network, take.spectra)
    route = find_route(states, heard, None if job.seed is None else take.shift)
    return Example(states, heard, route, take.truth)


def states_of(score: File) -> States:
    return _states(score.name, score.content())


@lru_cache(maxsize=4)
def _states(name: str, content: bytes) -> States:
    return States(parse_score(content, name))

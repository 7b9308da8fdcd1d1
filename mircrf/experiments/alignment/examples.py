"""A prepared take with its score and its true onsets."""

from functools import lru_cache

from mircrf.experiments.alignment.preparation import Job, Prepared, prepare
from mircrf.features.alignment_spectra import FRAME_RATE
from mircrf.io.alignments import Onsets, parse_onsets
from mircrf.io.model_file import Arrays
from mircrf.io.scores import parse_score
from mircrf.io.text import decode_text
from mircrf.tasks.alignment.note_network import activations
from mircrf.tasks.alignment.route import find_route
from mircrf.tasks.alignment.states import States
from mircrf.tasks.alignment.training import Example


def make_example(network: Arrays, job: Job) -> Example:
    """A training take is told its key; a test take has to find it."""
    take = prepare(job)
    states, heard = _states(*job.performance.files["score"]), activations(network, take.spectra)
    route = find_route(states, heard, None if job.share == "test" else take.shift)
    return Example(states, heard, route, _truth(job, take))


@lru_cache(maxsize=4)
def _states(name: str, content: bytes) -> States:
    return States(parse_score(content, name))


def _truth(job: Job, take: Prepared) -> Onsets:
    name, content = job.performance.files["onsets"]
    quarters, pitches, seconds = parse_onsets(decode_text(content, name), name)
    seconds = seconds * take.stretch + take.offset
    first, last = 0.0, len(take.spectra.long) / FRAME_RATE
    if job.seed is not None:
        first, last = take.notes[0].start - 0.005, take.notes[-1].start + 0.005
    inside = (seconds >= first) & (seconds <= last) | (job.share == "test")
    return Onsets(quarters[inside], None if pitches is None else pitches[inside], seconds[inside])

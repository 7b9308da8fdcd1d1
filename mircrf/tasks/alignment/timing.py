"""The fine pass times each state, and the last each note; then how sure each time is."""

from typing import NamedTuple

import numpy as np

from mircrf.crf import Lattice, TimedLatticeCRF
from mircrf.nn.note_network import Activations
from mircrf.tasks.alignment.feature_functions import build_lattice, log_activation
from mircrf.tasks.alignment.route import Route
from mircrf.tasks.alignment.states import States, pitch_columns

NOTE_FEATURES = (
    "log onset", "onset", "rise", "distance", "log distance", "distance if low", "earliness",
    "log distance if alone", "log distance if slow", "beyond a neighbour",
)  # fmt: skip
_PASSES = 2
_TOLERANCE = 2  # frames; candidates this close to each other count as one answer
_NOTE_OFFSETS = np.arange(-12, 13)
_GRACE_FRAMES = 4  # the usual length of a grace note
CUES = ("state", "note", "heard", "heard nearby", "certain nearby", "explained nearby", "bias")
_NEIGHBOURS = 20  # states on either side


class Timing(NamedTuple):
    """Frames, not rounded, and the probability that each is right to within the tolerance."""

    frames: np.ndarray
    certainty: np.ndarray


class Played(NamedTuple):
    """For each played note: its index in the score, and the place of its state in the route."""

    notes: np.ndarray
    places: np.ndarray


def time_states(crf: TimedLatticeCRF, states: States, route: Route, heard: Activations) -> Timing:
    """Each pass prunes around the answer of the one before."""
    for _ in range(_PASSES):
        lattice = build_lattice(states, route, heard)
        frames, certainty = _most_probable(lattice.times, crf.predict_marginals([lattice])[0])
        frames = np.sort(frames)
        route = route._replace(frames=np.round(frames).astype(int))
    return Timing(frames, certainty)


def _most_probable(times: np.ndarray, marginals: np.ndarray) -> Timing:
    """The mean of the likeliest group of candidates: a mean of all could fall between two peaks."""
    masses = np.column_stack([
        (marginals * (np.abs(times - column[:, None]) <= _TOLERANCE)).sum(axis=1)
        for column in times.T
    ])  # fmt: skip
    best = (masses + 0.1 * marginals).argmax(axis=1)[:, None]
    shares = marginals * (np.abs(times - np.take_along_axis(times, best, axis=1)) <= _TOLERANCE)
    return Timing((shares * times).sum(axis=1) / shares.sum(axis=1), shares.sum(axis=1))


def played_notes(states: States, route: Route) -> Played:
    order = np.argsort(states.of_note, kind="stable")
    bounds = np.searchsorted(states.of_note[order], np.arange(len(states) + 1))
    counts = np.diff(bounds)[route.states]
    places = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(places)) - (np.cumsum(counts) - counts)[places]
    return Played(order[bounds[route.states][places] + within], places)


def note_lattice(
    states: States, route: Route, starts: np.ndarray, heard: Activations
) -> tuple[Lattice, np.ndarray]:
    """A lattice of independent notes, and the frames that its candidates stand for."""
    notes, places = played_notes(states, route)
    gaps = np.diff(starts, prepend=-np.inf, append=np.inf)
    before, after = gaps[places, None], gaps[places + 1, None]
    graces = states.graces[notes, None]
    lead = _lead(graces, before)
    centres = np.maximum(starts[places, None] - lead, 0)
    frames = np.round(centres).astype(int) + _NOTE_OFFSETS
    last = len(heard.onset) - 1
    columns = pitch_columns(states.pitches[notes] + route.transposition)[:, None]

    def at(values: np.ndarray, lag: int = 0) -> np.ndarray:
        return values[np.clip(frames + lag, 0, last), columns]

    # The time of a grace note is only a guess, so straying from it costs less.
    offsets = (frames - centres) * np.where(graces < 0, 0.3, 1)
    distance, log_distance = np.abs(offsets) / 4, np.log1p(np.square(offsets / 1.5))
    is_alone = np.bincount(places)[places, None] == 1
    features = [
        log_activation(at(heard.onset)),
        at(heard.onset),
        at(heard.sustain, 3) - at(heard.sustain, -3),
        distance,
        log_distance,
        distance * (columns < 30),
        np.maximum(-offsets, 0) / 4,
        log_distance * is_alone,
        log_distance * (np.minimum(before, after) > 12),
        (offsets < -0.6 * before) | (offsets > 0.6 * after),
    ]
    # Setting the notes far apart makes their order, the only tie between them, always hold.
    times = np.arange(frames.size).reshape(frames.shape)
    no_gaps = np.zeros(len(notes) - 1, int)
    usable = (frames >= 0) & (frames <= last)
    stacked = np.stack(features, axis=-1, dtype=np.float32)
    return Lattice(times, usable, stacked, no_gaps, no_gaps), frames


def _lead(graces: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Frames by which a grace note comes before its state; never as much as the gap `before`."""
    return np.minimum(-graces * _GRACE_FRAMES, np.minimum(before, 1e6) * graces / (graces - 1))


def time_notes(
    crf: TimedLatticeCRF, states: States, route: Route, starts: np.ndarray, heard: Activations
) -> Timing:
    """Let each note leave its state's start, as those of a spread chord do."""
    lattice, frames = note_lattice(states, route, starts, heard)
    return _most_probable(frames, crf.predict_marginals([lattice])[0])


def confidence_cues(
    states: States, route: Route, starts: Timing, timed: Timing, heard: Activations
) -> np.ndarray:
    """(notes, cues). The marginals alone assume that the route is right."""
    notes, places = played_notes(states, route)
    columns = pitch_columns(states.pitches[notes] + route.transposition)
    frames = np.round(timed.frames).astype(int)
    loudest = heard.onset.max(axis=1)[frames]
    own = heard.onset[frames, columns]
    strength = np.bincount(places, own / (loudest + 0.05)) / np.bincount(places)

    # The share of what sounds in each state that the score accounts for.
    first = np.round(starts.frames).astype(int)
    middles = first + np.minimum(np.diff(first, append=first[-1] + 8) // 2, 10)
    sounding = np.square(heard.sustain.take(middles, axis=0, mode="clip"))
    held = states.templates(route.transposition).held[route.states] > 0
    explained = (sounding * held).sum(axis=1) / (sounding.sum(axis=1) + 0.05)
    return np.column_stack([
        starts.certainty[places],
        timed.certainty,
        np.sqrt(own),
        *(_nearby(values)[places] for values in (strength, starts.certainty, explained)),
        np.ones(len(notes)),
    ])  # fmt: skip


def _nearby(values: np.ndarray) -> np.ndarray:
    window, inside = np.ones(2 * _NEIGHBOURS + 1), slice(_NEIGHBOURS, -_NEIGHBOURS)
    return np.convolve(values, window)[inside] / np.convolve(np.ones(len(values)), window)[inside]


def coverage(states: States, route: Route, starts: Timing, heard: Activations) -> float:
    """The larger of the shares of the score, and of the recording's attacks, that were aligned.

    Any recording has a few notes that match somewhere in any score.
    """
    attacks = np.square(heard.onset.max(axis=1))
    aligned = attacks[max(int(starts.frames[0]) - 3, 0) : int(starts.frames[-1]) + 4]
    of_recording = float(aligned.sum() / max(float(attacks.sum()), 1e-9))
    return min(max(len(np.unique(route.states)) / len(states), of_recording), 1.0)

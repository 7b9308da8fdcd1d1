"""How likely each note's time is to be right, and whether the recording is this piece at all."""

import numpy as np

from mircrf.tasks.alignment.note_network import Activations
from mircrf.tasks.alignment.route import Route
from mircrf.tasks.alignment.states import States, pitch_columns
from mircrf.tasks.alignment.timing import Timing, played_notes

CUES = ("state", "note", "heard", "heard nearby", "certain nearby", "explained nearby", "bias")
_NEIGHBOURS = 20  # states on either side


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

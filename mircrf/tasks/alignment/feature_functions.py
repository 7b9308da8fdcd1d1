"""The fine pass's lattice: a few frames at which each state of a route may start, with features."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.crf import Lattice
from mircrf.features.semitones import FRAME_RATE
from mircrf.nn.note_network import Activations
from mircrf.tasks.alignment.route import Route
from mircrf.tasks.alignment.states import States, Templates, chroma, unit

FEATURES = (
    "mean log onset", "summed log onset", "onset match", "chroma onset match", "any onset",
    "rise", "previous onset", "next onset", "pitch match", "chroma match", "log sustain",
)  # fmt: skip
_GAP_BOUNDS = (5, 12, 35)  # frames; each range of expected gaps has its own weights
KIND_COUNT = len(_GAP_BOUNDS) + 2  # the last is for gaps of no set length
_REACH, _DENSE_REACH, _PEAKS = FRAME_RATE, 4, 11
_TEMPO_SPAN, _TEMPO_WINDOW = 2, 12  # states on either side
_RISE_FRAMES = 3
_BLOCK_STATES, _BLOCK_FRAMES = 48, 2000


def log_activation(probabilities: np.ndarray) -> np.ndarray:
    """With a floor, so that a note that cannot be heard does not rule a frame out."""
    return np.log(probabilities + 0.005)


def build_lattice(states: States, route: Route, heard: Activations) -> Lattice:
    expected = _expected_gaps(states, route)
    is_free = states.is_free[route.states[:-1]] | (np.diff(route.states) != 1)
    kinds = np.where(is_free, KIND_COUNT - 1, np.digitize(expected, _GAP_BOUNDS))

    struck, held = states.templates(route.transposition)
    # What precedes the first state is taken to sound like the piece as a whole.
    nothing = np.zeros_like(struck[:1])
    played = Templates(
        np.vstack([nothing, struck[route.states], nothing]),
        np.vstack([held.mean(axis=0, keepdims=True), held[route.states], nothing]),
    )
    around = np.pad(np.round(expected).astype(int), 1)
    indices = np.arange(len(route.states))
    cuts = np.diff(indices // _BLOCK_STATES) + np.diff(route.frames // _BLOCK_FRAMES)
    blocks = [
        _block(
            route.frames[block],
            Templates(*(part[block[0] : block[-1] + 3] for part in played)),
            around[block[0] : block[-1] + 2],
            heard,
        )
        for block in np.split(indices, np.flatnonzero(cuts) + 1)
    ]
    times, usable, features = map(np.concatenate, zip(*blocks, strict=True))
    return Lattice(times, usable, features, expected, kinds)


def _expected_gaps(states: States, route: Route) -> np.ndarray:
    """Frames from each state to the next, at the tempo that prevails around it."""
    marked = np.maximum(states.gaps(route.states)[1], 1e-3)
    if not len(marked):
        return marked
    span = np.ones(2 * _TEMPO_SPAN + 1)
    real, written = (
        np.convolve(gaps, span)[_TEMPO_SPAN:-_TEMPO_SPAN]
        for gaps in (np.diff(route.frames), marked)
    )
    pace = np.pad(real / written, _TEMPO_WINDOW, mode="symmetric")
    return marked * np.median(sliding_window_view(pace, 2 * _TEMPO_WINDOW + 1), axis=1)


def _block(
    centres: np.ndarray, templates: Templates, gaps: np.ndarray, heard: Activations
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, usability and features. `templates` and `gaps` reach one state beyond each end."""
    first = max(centres[0] - 2 * _REACH, 0)
    onset, sustain = (part[first : centres[-1] + 2 * _REACH] for part in heard)
    counts = np.maximum(templates.struck.sum(axis=1), 1)
    mean_struck = templates.struck / counts[:, None]
    # These maps are (frames, states).
    log_onset = log_activation(onset) @ mean_struck.T
    onset_match = unit(onset, 0.25) @ unit(templates.struck).T
    class_match = unit(chroma(onset), 0.25) @ unit(chroma(templates.struck)).T
    sounding = sustain @ mean_struck.T
    nearby = sliding_window_view(np.pad(onset_match, ((2, 2), (0, 0))), 5, axis=0).max(axis=2)
    mean_held = templates.held / np.maximum(templates.held.sum(axis=1, keepdims=True), 1e-6)
    bodies = (
        unit(sustain, 0.3) @ unit(templates.held).T,
        unit(chroma(sustain), 0.3) @ unit(chroma(templates.held)).T,
        np.log(sustain + 0.05) @ mean_held.T / 3,
    )

    own = np.arange(1, len(centres) + 1)[:, None]

    def at(values: np.ndarray, frames: np.ndarray, state: np.ndarray = own) -> np.ndarray:
        return values[np.clip(frames, 0, len(values) - 1), state]

    band = centres[:, None] - first + np.arange(-_REACH - 1, _REACH + 2)
    times, usable = _candidates(band, at(log_onset, band), len(onset))
    features = [
        at(log_onset, times),
        at(log_onset, times) * np.sqrt(counts[own]),
        at(onset_match, times),
        at(class_match, times),
        log_activation(onset.max(axis=1))[times],
        at(sounding, times + _RISE_FRAMES) - at(sounding, times - _RISE_FRAMES),
        at(nearby, times - gaps[:-1, None], own - 1),
        at(nearby, times + gaps[1:, None], own + 1),
    ]
    for body in bodies:
        # A later start moves frames from this state's segment to that of the one before.
        totals = np.cumsum(body, axis=0) - body / 2
        features.append((at(totals, times, own - 1) - at(totals, times)) / 5)
    stacked = np.stack(features, axis=-1, dtype=np.float32)
    return times + first, usable, stacked - stacked[:, _DENSE_REACH, None]


def _candidates(
    band: np.ndarray, strength: np.ndarray, frame_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every frame near the middle of each row of `band`, and the strongest peaks further out."""
    frames, middle = band[:, 1:-1], strength[:, 1:-1]
    distance = np.abs(np.arange(-_REACH, _REACH + 1))
    is_peak = (middle > strength[:, :-2]) & (middle >= strength[:, 2:]) & (distance > _DENSE_REACH)
    rank = np.where(is_peak, middle - distance / _REACH, -np.inf)
    peaks = np.argsort(-rank, axis=1)[:, :_PEAKS]
    dense = frames[:, distance <= _DENSE_REACH]
    times = np.hstack([dense, np.take_along_axis(frames, peaks, axis=1)])
    usable = np.hstack([np.ones(dense.shape, bool), np.take_along_axis(is_peak, peaks, axis=1)])
    return np.clip(times, 0, frame_count - 1), usable & (times >= 0) & (times < frame_count)

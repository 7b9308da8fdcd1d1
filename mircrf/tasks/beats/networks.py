"""The three networks and their inputs.

One finds beats, downbeats and tempo in frames of sound. The others find bars, in the sound and in
what the chord model hears. They step from beat to beat, so they are the same at every tempo.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mircrf.features.chords import FRAME_SECONDS
from mircrf.features.rhythm import (
    BANDS,
    CHANGE_SPANS,
    OCTAVES,
    RhythmFeatures,
    bass_and_harmony,
    chroma_distance,
    frame_of,
    means_between,
    moving_mean,
)
from mircrf.features.timbre import running_peak
from mircrf.nn.trunk import Level, Network, Trunk, log_softmax
from mircrf.tasks.beats.states import METERS, PERIODS, ROLES

TEMPO_CLASSES = 20
_SILENT_LOGIT = -3
FRAME_TRUNK = Trunk(
    inputs=2 * BANDS + OCTAVES + 2 * len(CHANGE_SPANS),
    outputs=3 + TEMPO_CLASSES,
    levels=(
        Level(1, (1,), (1,)),
        Level(2, (1, 2), (1,)),
        Level(2, (1, 2, 4, 8), (6, 3)),
        Level(2, (2, 4, 8, 16), (12, 5, 1)),
    ),
    learned_pooling=True,
)

SUBDIVISIONS, BROAD_BANDS = 4, 8
TEXTURE_INPUTS = SUBDIVISIONS * 2 * BROAD_BANDS
_CHANGE_SPANS = (1, 2, 4, 6, 8)  # in half beats
_LAGS = (2, 3, 4, 6, 8)  # in beats
_BAND_STARTS = np.array([0, 2, 4, 7, 11, 16, 21, 27])
BAR_TRUNK = Trunk(
    inputs=TEXTURE_INPUTS + 6 * len(_CHANGE_SPANS) + 3 * len(_LAGS) + 3 * 12 + 1,
    outputs=len(ROLES) + len(METERS),
    levels=(Level(1, (1, 1, 2, 3, 4, 1, 8, 6, 1)),),
)
_CHORD_SPANS, _CHORD_LAGS = (1, 2, 4, 8), (2, 3, 4, 6, 8, 16)  # in half beats; in beats
HARMONY_TRUNK = replace(BAR_TRUNK, inputs=4 + 6 * len(_CHORD_SPANS) + len(_CHORD_LAGS) + 5 * 12 + 2)


class Activations(NamedTuple):
    beat: np.ndarray  # (frames,) logits
    downbeat: np.ndarray  # (frames,) logits of a downbeat, given a beat
    tempo: np.ndarray  # (frames, TEMPO_CLASSES) log probabilities
    music: np.ndarray  # (frames,) logits; an older network takes everything for music


def frame_inputs(features: RhythmFeatures) -> np.ndarray:
    """Onsets first, then levels, then the pitched features, each scaled to about unit size."""
    parts = 4 * features.onsets, features.levels, 1.5 * features.note_onsets, 3 * features.changes
    return np.concatenate(parts, axis=1, dtype=np.float32)


def tempo_shares(periods: np.ndarray) -> np.ndarray:
    """(..., TEMPO_CLASSES): each period, in frames, divided between the two nearest classes."""
    places = np.interp(np.log(periods), np.log(PERIODS[[0, -1]]), [0, TEMPO_CLASSES - 1])
    return np.maximum(1 - np.abs(places[..., None] - np.arange(TEMPO_CLASSES)), 0).astype(
        np.float32
    )


def activations(network: Network, features: RhythmFeatures) -> Activations:
    logits = network(features, frame_inputs)
    if network.trunk.outputs < FRAME_TRUNK.outputs:  # from before format 3
        return Activations(
            logits[:, 0], logits[:, 1], log_softmax(logits[:, 2:]), np.ones(len(logits))
        )
    # Pooling makes the outputs depend on where the first frame falls, so two ways are averaged.
    if len(features) > (shift := network.trunk.stride // 2):
        logits[shift:] = (logits[shift:] + network(features[shift:], frame_inputs)) / 2
    # Having learned to count through stops, it would also fill the gaps of a slow metronome.
    ceiling = np.where(running_peak(features.audible, 2), np.inf, _SILENT_LOGIT)
    beat = np.minimum(logits[:, 0], ceiling, dtype=np.float32)
    return Activations(beat, logits[:, 1], log_softmax(logits[:, 2:-1]), logits[:, -1])


def bar_inputs(features: RhythmFeatures, times: np.ndarray) -> np.ndarray:
    """A row for each of two or more beats: its texture, then harmony in terms free of any key."""
    texture = beat_texture(features, times)
    halves = half_beat_chroma(features, times)
    beats = halves.reshape(len(times), 2, 2, 12).mean(axis=1)
    repetition = [
        3 * chroma_distance(values, values[np.abs(np.arange(len(times)) - lag) % len(times)])
        for lag in _LAGS
        for values in (beats, texture[:, None, : TEXTURE_INPUTS // 2])
    ]
    before = np.concatenate([beats[:1], beats[:-1]])
    relations = (beats[:, 1], before[:, 0], moving_mean(beats[:, 1], 32))
    intervals = [_intervals(beats[:, 0], other) for other in relations]
    tempo = np.log2(2 * np.gradient(times))[:, None]
    parts = [texture, beat_changes(halves), *repetition, *intervals, tempo]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def harmony_inputs(harmony: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Like `bar_inputs`, from each chord frame's roots, basses, tones and log odds of a change."""
    frames = np.arange(len(harmony))
    places = np.interp(np.arange(4 * len(times)) / 4, range(len(times)), times) / FRAME_SECONDS
    change = np.interp(places, frames, harmony[:, -1]).reshape(-1, 4) / 2 + 1
    edges = np.round(np.append(places[::2], places[-1] + 1)).astype(int)
    halves = means_between(harmony[:, :-1], edges[:-1], np.maximum(edges[1:], edges[:-1] + 1))
    halves, steps, changes = halves.reshape(-1, 3, 12), np.arange(len(halves)), []
    for span in _CHORD_SPANS:
        before, after = (means_between(halves, steps + k, steps + k + span) for k in (-span, 0))
        distance = 3 * chroma_distance(before, after) * (steps > 0)[:, None]
        changes += [distance[::2], np.roll(distance, 1, axis=0)[::2]]
    root, bass, tones = (halves[::2] + halves[1::2]).swapaxes(0, 1) / 2
    beats = np.arange(len(times))
    repetition = [3 * chroma_distance(tones, tones[(beats - lag).clip(0)]) for lag in _CHORD_LAGS]
    relations = (
        bass,
        tones,
        root[(beats - 1).clip(0)],
        moving_mean(root, 64),
        moving_mean(tones, 64),
    )
    intervals = [_intervals(root, other) for other in relations]
    rest = root.max(axis=1), np.log2(2 * np.gradient(times))
    return np.column_stack([change, *changes, *repetition, *intervals, *rest]).astype(np.float32)


def beat_texture(features: RhythmFeatures, times: np.ndarray) -> np.ndarray:
    """(beats, TEXTURE_INPUTS): onsets, then levels, by quarter of the beat and by broad band."""
    onsets = _means(broad_bands(features.onsets), times, SUBDIVISIONS, -0.125)
    onsets /= moving_mean(onsets, 16 * SUBDIVISIONS) + 0.02
    levels = 1.5 * _means(broad_bands(features.levels), times, SUBDIVISIONS, 0)
    return np.hstack([part.reshape(len(times), -1) for part in (onsets - 1, levels)])


def broad_bands(bands: np.ndarray) -> np.ndarray:
    widths = np.diff(_BAND_STARTS, append=BANDS).astype(np.float32)
    return np.asarray(np.add.reduceat(bands, _BAND_STARTS, axis=1) / widths)


def _means(values: np.ndarray, times: np.ndarray, parts: int, delay: float) -> np.ndarray:
    """The mean of each of the `parts` of every beat, taken `delay` beats late."""
    extended = np.concatenate(
        [[2 * times[0] - times[1]], times, times[-1] + np.diff(times[-2:]) * [1, 2]]
    )
    places = np.arange(parts * len(times) + 1) / parts + delay + 1
    edges = np.ceil(frame_of(np.interp(places, np.arange(len(extended)), extended))).astype(int)
    return means_between(values, edges[:-1], edges[1:])


def half_beat_chroma(features: RhythmFeatures, times: np.ndarray) -> np.ndarray:
    return bass_and_harmony(_means(features.chroma, times, 2, 0.1))


def beat_changes(halves: np.ndarray) -> np.ndarray:
    """Changes of bass and harmony on the beat and half a beat early, and the share of new notes."""
    steps, changes = np.arange(len(halves)), []
    for span in _CHANGE_SPANS:
        before = means_between(halves, steps - span, steps)
        after = means_between(halves, steps, steps + span)
        distance = chroma_distance(before, after) * (steps > 0)[:, None]
        arrival = chroma_distance(np.minimum(before, after), after) * (steps > 0)[:, None]
        changes += [distance[::2], np.roll(distance, 1, axis=0)[::2], arrival[::2]]
    stacked = np.hstack(changes)
    return np.asarray(5 * (stacked - moving_mean(stacked, 24)))


def _intervals(bass: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How strongly `other` holds each of the twelve intervals above the bass."""
    bass, other = (
        x**2 / (np.linalg.norm(x**2, axis=1, keepdims=True) + 0.02) for x in (bass, other)
    )
    rotations = (np.arange(12)[:, None] + np.arange(12)) % 12
    return np.asarray(2 * np.einsum("bp,bip->bi", bass, other[:, rotations]))

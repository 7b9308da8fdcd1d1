"""The CRF over bars: a chain with one step a beat, whose labels are (metre, position)."""

import copy
from collections.abc import Sequence

import numpy as np

from mircrf.crf import ChainCRF, best_path
from mircrf.errors import InputError
from mircrf.features.rhythm import RhythmFeatures, frame_of
from mircrf.nn.trunk import Network, log_softmax
from mircrf.tasks.beats.networks import (
    SUBDIVISIONS,
    Activations,
    bar_inputs,
    beat_changes,
    beat_texture,
    half_beat_chroma,
)
from mircrf.tasks.beats.states import BAR_STATES, DOWNBEAT, METERS, ROLES, bar_states, role_of

_METER_OF, _POSITION_OF = np.array(BAR_STATES).T
_ROLE_OF = np.array([role_of(*state) for state in BAR_STATES])
_SUREST_LOGIT = 5
_COUNT, _NEW_METER, _HALF_BAR, _SHORT_BAR, _SKIP = range(5)
_USUAL_COSTS = np.array([0, -8, -8, -8, -60.0])  # where training starts; nothing skips a beat


def classic_observations(features: RhythmFeatures, times: np.ndarray) -> np.ndarray:
    """Each beat's accents by band, and the changes of bass and harmony around it."""
    texture = beat_texture(features, times)
    on_the_beat = texture.reshape(len(times), 2, SUBDIVISIONS, -1)[:, :, 0]
    accents = (on_the_beat - on_the_beat.mean(axis=0)).reshape(len(times), -1)
    return np.hstack([accents, beat_changes(half_beat_chroma(features, times))], dtype=float)


def learned_observations(
    features: RhythmFeatures, times: np.ndarray, heard: Activations, network: Network
) -> np.ndarray:
    """The bar network's opinion, then the frame network's vote."""
    downbeat = np.interp(frame_of(times), np.arange(len(features)), heard.downbeat)
    vote = downbeat.clip(-_SUREST_LOGIT, _SUREST_LOGIT)
    return np.column_stack([opinion(network, bar_inputs(features, times)), vote])


def opinion(network: Network, inputs: np.ndarray) -> np.ndarray:
    """A network's log probabilities of the roles, then of the metres."""
    return np.hstack([log_softmax(p) for p in np.split(network(inputs), [len(ROLES)], axis=1)])


def fit_bar_crf(
    songs: Sequence[tuple[np.ndarray, np.ndarray]], *, learned: bool, l2: float
) -> ChainCRF:
    """On observations and positions. The networks know how usual each metre is."""
    width, moves = songs[0][0].shape[1], _moves()
    crf = ChainCRF(
        labels=range(len(BAR_STATES)),
        l2=l2,
        tol=1e-5,
        observation_tying=_learned_tying()[:width] if learned else _classic_tying(width),
        bias_tying=-1 if learned else _METER_OF,
        transition_tying=moves - 1,
        start_tying=-1,
        end_tying=-1,
    )
    runs = []
    for rows, positions in songs:
        states = bar_states(positions)
        # Annotations break off and skip beats, which no path can follow.
        breaks = (moves[states[:-1], states[1:]] == _SKIP) | (states[:-1] < 0) | (states[1:] < 0)
        parts = (np.split(whole, np.flatnonzero(breaks) + 1) for whole in (rows, states))
        runs += [(x, y) for x, y in zip(*parts, strict=True) if y[0] >= 0]
    if not runs:
        raise InputError(f"no training track has bars of {METERS[0]} to {METERS[-1]} beats")
    prior = {"transition": _USUAL_COSTS[moves]}
    return crf.fit(*zip(*runs, strict=True), initial_weights=prior, shrink_to_initial=True)


def network_positions(observations: np.ndarray) -> np.ndarray:
    """Each beat's likeliest, by the networks alone."""
    return np.asarray(_POSITION_OF[_network_scores(observations).argmax(axis=1)])


def _network_scores(observations: np.ndarray) -> np.ndarray:
    return np.asarray(observations @ (_learned_tying()[: observations.shape[1]] >= 0))


def hmm_bars(observations: np.ndarray) -> np.ndarray:
    """The usual decoder, which is not trained: one metre, whole bars, and the networks' word."""
    path, _ = best_path(_network_scores(observations), np.where(_moves() == _COUNT, 0, -np.inf))
    return np.asarray(_POSITION_OF[path])


def decode_bars(
    crf: ChainCRF, observations: np.ndarray, meter: int | None, pins: np.ndarray, *, strict: bool
) -> np.ndarray:
    """(beats, 2): the metre and the position of each beat. `pins` are positions, or 0.

    What the user says against the evidence must not be undone by the next short bar. So the
    count goes on from a pin that moves it; and if `strict`, a metre not heard has only whole bars.
    """
    allowed = np.ones((len(pins), len(BAR_STATES)), bool)
    [path] = crf.predict([observations], [allowed])
    if meter is not None:
        allowed &= meter == _METER_OF
        if strict and np.bincount(_METER_OF[path]).argmax() != meter:
            crf, costs = copy.copy(crf), np.where(_moves() == _COUNT, 0, _USUAL_COSTS[_SKIP])
            crf.weights_ = crf.weights_ | {"transition": crf.weights_["transition"] + costs}
        [path] = crf.predict([observations], [allowed])
    if pins.any():
        positions = _counted_on(path, pins)[:, None]
        allowed &= (positions == 0) | (positions == _POSITION_OF)
        if not allowed[np.arange(len(path)), path].all():
            [path] = crf.predict([observations], [allowed])
    return np.array(BAR_STATES)[path]


def _counted_on(path: np.ndarray, pins: np.ndarray) -> np.ndarray:
    """The pins, and the count from each that `path` misses, up to the next pin or odd bar."""
    positions, counts = pins.copy(), _moves()[path[:-1], path[1:]] == _COUNT
    for beat in np.flatnonzero(counts & (pins[1:] == 0)):
        if positions[beat] not in (0, _POSITION_OF[path[beat]]):
            meter = _METER_OF[path[beat]]
            positions[beat + 1] = positions[beat] + 1 if positions[beat] < meter else 1
    return positions


def _classic_tying(columns: int) -> np.ndarray:
    """A weight for each feature and role."""
    return np.arange(columns)[:, None] * len(ROLES) + _ROLE_OF


def _learned_tying() -> np.ndarray:
    """Each output weighs only on the states that it speaks of. The rows are the bar network's,
    the frame network's, and the harmony network's with a recording and without.
    """
    roles = [np.where(role == _ROLE_OF, 0, -1) for role in ROLES]
    opinion = np.array([*roles, *(np.where(meter == _METER_OF, 1, -1) for meter in METERS)])
    blocks = opinion, np.where(_ROLE_OF == DOWNBEAT, 0, -1)[None], opinion, opinion
    return np.vstack([np.where(block < 0, -1, block + 2 * n) for n, block in enumerate(blocks)])


def _moves() -> np.ndarray:
    """The kind of each move from one state to another."""
    same_meter, ends_bar = _METER_OF[:, None] == _METER_OF, (_POSITION_OF == _METER_OF)[:, None]
    counts_on = same_meter & ((_POSITION_OF % _METER_OF + 1)[:, None] == _POSITION_OF)
    starts_bar, halves_bar = _POSITION_OF == 1, (2 * _POSITION_OF == _METER_OF)[:, None]
    is_cut = same_meter & starts_bar
    kinds = [counts_on, ends_bar & starts_bar, is_cut & halves_bar, is_cut]
    return np.select(kinds, [_COUNT, _NEW_METER, _HALF_BAR, _SHORT_BAR], _SKIP)

"""The CRF over bars: a chain with one step a beat, whose labels are (metre, position)."""

from collections.abc import Sequence

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features.rhythm import RhythmFeatures, frame_of
from mircrf.nn.trunk import Network, log_softmax
from mircrf.tasks.beats.networks import (
    SUBDIVISIONS,
    Activations,
    bar_inputs,
    beat_changes,
    beat_texture,
)
from mircrf.tasks.beats.states import BAR_STATES, DOWNBEAT, METERS, ROLES, bar_states, role_of

_METER_OF, _POSITION_OF = np.array(BAR_STATES).T
_ROLE_OF = np.array([role_of(*state) for state in BAR_STATES])
_SUREST_LOGIT = 5


def classic_observations(features: RhythmFeatures, times: np.ndarray) -> np.ndarray:
    """Each beat's accents by band, and the changes of bass and harmony around it."""
    texture = beat_texture(features, times)
    on_the_beat = texture.reshape(len(times), 2, SUBDIVISIONS, -1)[:, :, 0]
    accents = (on_the_beat - on_the_beat.mean(axis=0)).reshape(len(times), -1)
    return np.hstack([accents, beat_changes(features, times)], dtype=float)


def learned_observations(
    features: RhythmFeatures, times: np.ndarray, heard: Activations, network: Network
) -> np.ndarray:
    """The bar network's log probabilities of roles and metres, then the frame network's vote."""
    logits = network(bar_inputs(features, times))
    roles, meters = map(log_softmax, np.split(logits, [len(ROLES)], axis=1))
    downbeat = np.interp(frame_of(times), np.arange(len(features)), heard.downbeat)
    return np.column_stack([roles, meters, downbeat.clip(-_SUREST_LOGIT, _SUREST_LOGIT)])


def fit_bar_crf(
    observations: Sequence[np.ndarray], positions: Sequence[np.ndarray], *, learned: bool, l2: float
) -> ChainCRF:
    crf = ChainCRF(
        labels=range(len(BAR_STATES)),
        l2=l2,
        observation_tying=_learned_tying() if learned else _classic_tying(observations[0].shape[1]),
        bias_tying=_METER_OF,
        transition_tying=_transition_tying(),
        start_tying=-1,
        end_tying=-1,
    )
    states = [[None if state < 0 else state for state in bar_states(p).tolist()] for p in positions]
    return crf.fit(observations, states)


def decode_bars(crf: ChainCRF, observations: np.ndarray, meter: int | None) -> np.ndarray:
    """(beats, 2): the metre and the position of each beat."""
    allowed = None if meter is None else [np.tile(meter == _METER_OF, (len(observations), 1))]
    return np.array(BAR_STATES)[crf.predict([observations], allowed)[0]]


def _classic_tying(columns: int) -> np.ndarray:
    """A weight for each feature and role."""
    return np.arange(columns)[:, None] * len(ROLES) + _ROLE_OF


def _learned_tying() -> np.ndarray:
    """Each output of a network weighs only on the states that it speaks of."""
    roles = [np.where(role == _ROLE_OF, int(role == DOWNBEAT), -1) for role in ROLES]
    meters = [np.where(meter == _METER_OF, 2, -1) for meter in METERS]
    return np.array([*roles, *meters, np.where(_ROLE_OF == DOWNBEAT, 3, -1)])


def _transition_tying() -> np.ndarray:
    """Counting on; a new metre at a bar line; a bar cut short; and, with no weight, any other."""
    same_meter, ends_bar = _METER_OF[:, None] == _METER_OF, (_POSITION_OF == _METER_OF)[:, None]
    counts_on = same_meter & ((_POSITION_OF % _METER_OF + 1)[:, None] == _POSITION_OF)
    starts_bar = _POSITION_OF == 1
    return np.select([counts_on, ends_bar & starts_bar, same_meter & starts_bar], [0, 1, 2], -1)

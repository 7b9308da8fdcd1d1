"""The CRF over tempo and position in the beat: its weights and its decoding."""

from typing import NamedTuple

import numpy as np

from mircrf.crf import SparseChainCRF, best_path
from mircrf.features.rhythm import FRAME_RATE
from mircrf.tasks.beats import beat_graph as graph
from mircrf.tasks.beats.feature_functions import STEP, Evidence
from mircrf.tasks.beats.states import PERIODS

_TEMPO_OF, _PHASE_OF = np.divmod(np.arange(graph.LABEL_COUNT), len(graph.PHASES))
_CHUNK_FRAMES, _OVERLAP_FRAMES = 240 * FRAME_RATE, 20 * FRAME_RATE
_NEARBY = np.arange(-3, 4)  # the frames within 70 ms of a beat
_CLOSENESS = 1 - (_NEARBY / 4) ** 2
_SAME_TEMPO = 0.12  # as a log ratio
_STEADYING = 0.2  # the share of the CRF's edge weights that keeps a doubtful path regular
_PRIOR_LOGIT = -1.5  # of a frame being on a beat, as the network is trained
_STIFFNESS = 100  # a ratio r between two periods costs the HMM this times |r - 1|


class Found(NamedTuple):
    frames: np.ndarray  # fractional
    confidences: np.ndarray

    @classmethod
    def join(cls, *parts: "Found") -> "Found":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def between(self, first: float, last: float) -> "Found":
        inside = (self.frames > first) & (self.frames < last)
        return Found(self.frames[inside], self.confidences[inside])


def hmm_weights(columns: int) -> dict[str, np.ndarray]:
    """The usual decoder of a network's beats: scaled likelihoods, and a cost for each change."""
    observation, on_beat = np.zeros((columns, graph.LABEL_COUNT)), _PHASE_OF == graph.BEAT
    # The first feature is a third of the logit. A beat spans about three frames.
    observation[0, on_beat] = 3 * 3
    transition = np.zeros(graph.KIND_COUNT)
    for kinds, step in ((graph.LOOSE_KINDS, 0.02), (graph.CHANGE_KINDS, 0.05)):
        transition[kinds] = -_STIFFNESS * step * np.arange(1, len(transition[kinds]) + 1)
    return {
        "observation": observation,
        "bias": -3 * _PRIOR_LOGIT * on_beat,
        "transition": transition,
    }


def beat_hmm(evidence: Evidence) -> SparseChainCRF:
    hmm, columns = unfitted_crf(evidence), evidence.observations(0, 1).shape[1]
    hmm.labels_, hmm.n_features_, hmm.n_kinds_ = (
        list(range(graph.LABEL_COUNT)),
        columns,
        graph.KIND_COUNT,
    )
    zeros = dict.fromkeys(("start", "end"), np.zeros(graph.LABEL_COUNT))
    zeros["transition_feature"] = np.zeros((1, graph.KIND_COUNT))
    hmm.weights_ = zeros | hmm_weights(columns)
    return hmm


def unfitted_crf(evidence: Evidence) -> SparseChainCRF:
    """Every weight is shared by all tempos, which leaves a few dozen."""
    accents, tempos = evidence.accents.shape[1], evidence.tempos.shape[1]
    on_accents = np.where(
        _PHASE_OF == graph.BETWEEN, -1, 2 * np.arange(accents)[:, None] + _PHASE_OF
    )
    feature, tempo = np.divmod(np.arange(tempos * len(PERIODS))[:, None], len(PERIODS))
    on_tempos = np.where(tempo == _TEMPO_OF, 2 * accents + feature, -1)
    on_steadiness = np.full(graph.KIND_COUNT, -1)
    on_steadiness[graph.LOOSE_KINDS] = 0, 1, 1
    on_steadiness[graph.CHANGE_KINDS] = 2, 3, 4, 4, 4, 4, 4
    observation_tying = np.vstack([on_accents, on_tempos, np.full(graph.LABEL_COUNT, -1)])
    return SparseChainCRF(
        graph=graph.beat_graph(),
        labels=range(graph.LABEL_COUNT),
        observation_tying=observation_tying,
        bias_tying=np.where(_PHASE_OF == graph.BEAT, 0, -1),
        transition_tying=np.arange(graph.KIND_COUNT) - 1,
        transition_features=[len(observation_tying) - 1],
        transition_feature_tying=on_steadiness,
        start_tying=-1,
        end_tying=-1,
    )


def find_beats(
    crf: SparseChainCRF,
    evidence: Evidence,
    span: range,
    tempos: np.ndarray,
    *,
    on_beat: bool = False,
) -> Found:
    """The best path through the frames of `span`, in overlapping chunks that keep memory flat.

    `tempos` is a mask (steps, tempos). With `on_beat`, the first frame is a beat.
    """
    result = Found(np.empty(0), np.empty(0))
    for first in range(span.start, max(span.stop - _OVERLAP_FRAMES, span.start + 1), _CHUNK_FRAMES):
        stop = min(first + _CHUNK_FRAMES + _OVERLAP_FRAMES, span.stop)
        own = tempos[np.arange(first, stop) // STEP]
        fastest, slowest = np.flatnonzero(own.any(axis=0))[[0, -1]].tolist()
        kept = slice(fastest, slowest + 1)
        allowed = own[:, kept].repeat(len(graph.PHASES), axis=1)
        if on_beat and first == span.start:
            allowed[0] &= _PHASE_OF[: allowed.shape[1]] == graph.BEAT
        frames, confidences = _decoded(
            _narrowed(crf, kept), evidence.observations(first, stop), allowed, PERIODS[kept]
        )
        result = _joined(result, Found(frames + first, confidences), first + _OVERLAP_FRAMES / 2)
    return result


def _narrowed(crf: SparseChainCRF, tempos: slice) -> SparseChainCRF:
    """With only the states and labels of these tempos, which are usually a few of them all."""
    narrow = SparseChainCRF(
        graph=graph.beat_graph(tempos.start, tempos.stop - 1),
        transition_features=crf.transition_features,
    )
    labels = np.flatnonzero((tempos.start <= _TEMPO_OF) & (tempos.stop > _TEMPO_OF))
    narrow.labels_ = list(range(len(labels)))
    narrow.n_features_, narrow.n_kinds_ = crf.n_features_, crf.n_kinds_
    narrow.weights_ = crf.weights_ | {
        name: crf.weights_[name][..., labels] for name in ("observation", "bias", "start", "end")
    }
    return narrow


def _decoded(
    crf: SparseChainCRF, observations: np.ndarray, allowed: np.ndarray, periods: np.ndarray
) -> Found:
    """Each beat of the path that follows the marginals moves to the mean of those around it."""
    [marginals] = crf.predict_marginals([observations], [allowed])
    by_phase = [marginals[:, phase :: len(graph.PHASES)] for phase in graph.PHASES]
    on_beat = by_phase[graph.BEAT].sum(axis=1)
    frames = _consensus(crf, on_beat, np.sum(by_phase, axis=0), allowed, periods)
    around = np.pad(on_beat, _NEARBY[-1])[frames[:, None] + _NEARBY + _NEARBY[-1]]
    mass = around.sum(axis=1)
    return Found(frames + around @ _NEARBY / (mass + 1e-12), mass.clip(max=1))


def _consensus(
    crf: SparseChainCRF,
    on_beat: np.ndarray,
    on_tempo: np.ndarray,
    allowed: np.ndarray,
    periods: np.ndarray,
) -> np.ndarray:
    """The beats of the path whose tempo and beats are right most often, by the marginals.

    The single likeliest path leans to slow tempos, whose probability is split among fewer paths.
    """
    alike = np.abs(np.log(periods[:, None] / periods)) < _SAME_TEMPO
    gains = (on_tempo @ (alike / (FRAME_RATE / 2))).repeat(len(graph.PHASES), axis=1)
    hits = np.convolve(on_beat, _CLOSENESS, "same")
    # Weighing a beat by its period makes a second count the same at every tempo.
    gains[:, graph.BEAT :: len(graph.PHASES)] += np.outer(hits, periods / (FRAME_RATE / 2))
    gains[~allowed] = -np.inf
    states, _ = best_path(gains, _STEADYING * crf.weights_["transition"], graph=crf.graph)
    return np.flatnonzero(_PHASE_OF[crf.graph.labels[states]] == graph.BEAT)


def _joined(earlier: Found, later: Found, middle: float) -> Found:
    """Cross over at the beat where the two agree best, which is in the `middle` if they all do."""
    if not (len(earlier.frames) and len(later.frames)):
        return max(earlier, later, key=lambda found: len(found.frames))
    costs = np.abs(earlier.frames[:, None][-100:] - later.frames[:100])
    costs += 0.01 * np.abs(later.frames[:100] - middle)
    row, column = np.unravel_index(costs.argmin(), costs.shape)
    last = len(earlier.frames) - len(costs) + row
    return Found(*(np.append(a[:last], b[column:]) for a, b in zip(earlier, later, strict=True)))

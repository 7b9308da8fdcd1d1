"""The key model: a classifier of passages, and a chain CRF over the 24 keys above it.

The chain's steps last about 1.5 s, and each starts where a change of chord is likeliest. Every
feature belongs to a pitch class, and is weighed by that pitch class's degree in the key.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features import FrontEnd
from mircrf.features.chords import CHORD_FRONT_END, FRAME_SECONDS, ChordFeatures
from mircrf.features.rhythm import sums_around, sums_from
from mircrf.features.spectrum import BINS_PER_SEMITONE, LOWEST_NOTE
from mircrf.music.chord import Chord
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.nn.trunk import log_softmax
from mircrf.storage.model_file import StoredModel

SHIPPED_MODEL = Path(__file__).with_name("keys.model")
KEYS = tuple(Key(tonic, minor) for tonic in range(12) for minor in (False, True))

_STEP_FRAMES = 16
# How far each kind of evidence reaches on either side, in steps.
PASSAGE_REACH, _LOCAL_REACH, _NOVELTY_REACH = 10, 2, 8
_MOVE_FRAMES = 4  # on either side of a change of chord
_MOVES = (1, 2, 3, 4, 5, 7, 8, 9, 10, 11)  # semitones from root to root
_SUNG_OCTAVES = slice(3, 6)  # A3 to G#6
_FAMILIES = ("maj maj6", "min min6 minmaj7", "7", "min7", "maj7", "sus2 sus4")  # then the rest
_BASS, _TONE, _MAJOR, _MINOR = range(len(_FAMILIES) + 1, len(_FAMILIES) + 5)
_MINOR_FAMILIES = np.array([0, 1, 0, 1, 0, 0, 1])
_ROOTED = _MAJOR + 4 * len(_MOVES)  # the channels that are shares of the time
TREBLE = _ROOTED + 3  # the channel of the treble chroma
# These give each group of channels its due share of the penalty.
_SCALES = np.repeat([7, 5, 28, 0.4, 19, 2], [_BASS, 2, 4 * len(_MOVES), 2, 2, 6])
_CHANNELS = len(_SCALES) + 1  # the last is constant, and favours one mode
_NOVELTIES = 2
_SHARPNESS = 1.3  # of the confidences, which the classifier's strong penalty leaves too low
_RUNNERS_UP = 3
_TONICS, _MODES = np.divmod(np.arange(len(KEYS)), 2)


class Evidence(Protocol):
    """What a chord model hears. `marginals` has a column for each of `chords`, then no chord."""

    @property
    def features(self) -> ChordFeatures: ...
    @property
    def marginals(self) -> np.ndarray: ...
    @property
    def change(self) -> np.ndarray: ...
    @property
    def chords(self) -> tuple[Chord, ...]: ...


class Steps(NamedTuple):
    bounds: np.ndarray  # seconds; one more than there are steps
    sums: np.ndarray  # (steps, 12, channels): each feature, integrated over the step
    joins: tuple[int, ...] = ()  # the steps at which another song starts

    @classmethod
    def of(cls, evidence: Evidence) -> "Steps":
        features, change = evidence.features, evidence.change
        offsets = range(_STEP_FRAMES // 2, len(features) - _STEP_FRAMES, _STEP_FRAMES)
        firsts = np.array([0, *(n + change[n : n + _STEP_FRAMES].argmax() for n in offsets)])
        heard = evidence.marginals[:, :-1] @ _membership(evidence.chords)
        chords, triads = np.split(heard.reshape(len(features), 12, -1), [_MAJOR], axis=2)
        energy = features.chroma.reshape(-1, 2, 12).swapaxes(1, 2) ** 2
        shares = energy / (energy.sum(axis=1, keepdims=True) + 1e-3)
        groups = chords, np.log(triads + 1e-4), shares, _bent_notes(features)
        held, *rest = (sums_from(group, firsts) for group in groups)
        sums = np.concatenate([held, _moves(triads, firsts), *rest], axis=2)
        joins = {int(np.abs(firsts - frame).argmin()) for frame in features.joins} - {0}
        bounds = np.append(firsts, len(features)) * FRAME_SECONDS
        return cls(bounds, sums * FRAME_SECONDS, tuple(sorted(joins)))

    def songs(self) -> list["Steps"]:
        edges = pairwise([0, *self.joins, len(self.sums)])
        return [
            Steps(self.bounds[first : stop + 1], self.sums[first:stop]) for first, stop in edges
        ]

    def joined(self, firsts: np.ndarray) -> "Steps":
        """With a single step from each of `firsts` to the next."""
        return Steps(self.bounds[[*firsts, -1]], np.add.reduceat(self.sums, firsts))

    def passages(self, reach: int) -> np.ndarray:
        """(steps, 12 * channels): the features of the music within `reach` steps of each."""
        seconds = sums_around(np.diff(self.bounds), -reach, reach + 1)
        means = sums_around(self.sums, -reach, reach + 1) / seconds[:, None, None]
        # Under the root, that a chord occurs at all counts for more than how long it lasts.
        means[..., :_ROOTED] = np.sqrt(means[..., :_ROOTED])
        centred = (means - means.mean(axis=1, keepdims=True)) * _SCALES
        return np.insert(centred, len(_SCALES), 0.5, axis=2).reshape(len(means), -1)

    def novelty(self) -> np.ndarray:
        """(steps, 2): how unlike the triads after each step's start are those before, and how much
        more alike they would be if they were transposed.
        """
        triads = self.sums[..., :_BASS] @ np.eye(2)[_MINOR_FAMILIES]
        sides = np.sqrt([sums_around(triads, n, n + _NOVELTY_REACH) for n in (-_NOVELTY_REACH, 0)])
        sides -= sides.mean(axis=2, keepdims=True)
        before, after = sides / (np.linalg.norm(sides, axis=(2, 3), keepdims=True) + 1e-6)
        alike = np.array([(np.roll(before, n, axis=1) * after).sum(axis=(1, 2)) for n in range(12)])
        places = np.arange(len(triads))
        room = np.minimum(places, len(places) - places).clip(max=_NOVELTY_REACH) / _NOVELTY_REACH
        return (room * [1 - alike[0], alike.max(axis=0) - alike[0]]).T


@cache
def _membership(chords: Sequence[Chord]) -> np.ndarray:
    """(chords, 12 * channels): each one's family and third on its root, its bass and its tones."""
    matrix = np.zeros((len(chords), 12, _MINOR + 1), np.float32)
    families = {quality: n for n, kin in enumerate(_FAMILIES) for quality in kin.split()}
    for row, chord in zip(matrix, chords, strict=True):
        row[chord.root, families.get(chord.quality or "", len(_FAMILIES))] = 1
        row[chord.root, _MINOR if 3 in chord.tones else _MAJOR] = 1
        row[(chord.root + chord.bass) % 12, _BASS] = 1
        row[list(chord.pitch_classes), _TONE] = 1
    return matrix.reshape(len(chords), -1)


def _moves(triads: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """In each step, that a triad arrives on each root, by the two triads' thirds and interval."""
    rows = triads.reshape(len(triads), -1)
    before, after = (
        np.split(
            (sums_around(rows, n, n + _MOVE_FRAMES) / _MOVE_FRAMES).astype(np.float32), firsts[1:]
        )
        for n in (-_MOVE_FRAMES, 0)
    )
    pairs = np.reshape([a.T @ b for a, b in zip(before, after, strict=True)], (-1, 12, 2, 12, 2))
    roots = np.arange(12)[:, None]
    return pairs.swapaxes(2, 3)[:, (roots - _MOVES) % 12, roots].reshape(len(firsts), 12, -1)


def _bent_notes(features: ChordFeatures) -> np.ndarray:
    """What sounds a third of a semitone flat or sharp of each note, as blue notes do."""
    if features.spectrum is None:
        return np.zeros((len(features), 12, 6), np.float32)
    whitened = features.spectrum[..., 1].reshape(len(features), -1, 12, BINS_PER_SEMITONE)
    beside = np.roll(whitened[:, _SUNG_OCTAVES, :, ::2], LOWEST_NOTE, axis=2).astype(np.float32)
    return beside.swapaxes(1, 2).reshape(len(features), 12, -1)


def passage_classifier(l2: float) -> ChainCRF:
    """A chain with no transitions is a logistic regression whose weights can be tied."""
    pitch_classes, channels = np.divmod(np.arange(12 * _CHANNELS)[:, None], _CHANNELS)
    by_degree = (channels * 12 + (pitch_classes - _TONICS) % 12) * 2 + _MODES
    return _chain(l2, observation_tying=by_degree, transition_tying=-1)


def key_chain() -> ChainCRF:
    """Each key weighs its own score, a change weighs its interval, and staying the novelty."""
    own = np.eye(len(KEYS) + _NOVELTIES, len(KEYS), dtype=int) - 1
    return _chain(
        0.5,
        observation_tying=own,
        transition_tying=((_TONICS - _TONICS[:, None]) % 12 * 2 + _MODES[:, None]) * 2 + _MODES,
        stay_features=range(len(KEYS), len(own)),
        stay_tying=np.arange(_NOVELTIES)[:, None],
    )


def _chain(l2: float, **tying: Any) -> ChainCRF:
    unused: dict[str, Any] = {"bias_tying": -1, "start_tying": -1, "end_tying": -1}
    return ChainCRF(labels=range(len(KEYS)), l2=l2, max_iter=40, **unused, **tying)


def chain_observations(profiles: np.ndarray, steps: Steps) -> np.ndarray:
    scores = log_softmax(steps.passages(_LOCAL_REACH) @ profiles).clip(-12)
    return np.hstack([scores / 4, 5 * steps.novelty()])  # like scales suit the optimiser


@dataclass(frozen=True)
class KeyModel(StoredModel):
    """`profiles` holds the classifier's weights, a column for each key."""

    TASK, SHIPPED = "keys", SHIPPED_MODEL

    profiles: np.ndarray
    crf: ChainCRF
    front_end: FrontEnd[ChordFeatures] = CHORD_FRONT_END

    def check(self) -> None:
        shapes = self.profiles.shape, self.crf.weights_["observation"].shape
        if shapes != ((12 * _CHANNELS, len(KEYS)), (len(KEYS) + _NOVELTIES, len(KEYS))):
            raise ValueError("it expects other features or labels")

    def decode(self, steps: Steps, duration: float, pins: Sequence[Segment] = ()) -> list[Segment]:
        """Keys from 0 to `duration`. `pins` keep their times and their spelling."""
        edges = [time for pin in pins for time in (pin.start, pin.end)]
        bounds = np.unique(np.clip([*steps.bounds[:-1].round(3), *edges, duration], 0, duration))
        middles = (bounds[:-1] + bounds[1:]) / 2
        places = (np.searchsorted(steps.bounds, middles) - 1).clip(max=len(steps.sums) - 1)
        given = np.full(len(middles), None)
        for pin in pins:
            given[(pin.start < middles) & (middles < pin.end)] = Key.parse(pin.label)
        allowed = [key and KEYS.index(key) for key in given]
        observed = np.vstack([chain_observations(self.profiles, song) for song in steps.songs()])
        joins = np.unique([0, *np.searchsorted(places, steps.joins), len(places)]).astype(int)
        songs = [slice(*span) for span in pairwise(joins)]  # each is heard as if alone
        X, pinned_in = [observed[places[song]] for song in songs], [allowed[song] for song in songs]
        path = np.concatenate(self.crf.predict(X, pinned_in))

        firsts = np.flatnonzero(np.diff(path, prepend=-1))
        # The chain's marginals would count a long song's evidence many times over.
        shares = np.diff(bounds) / np.diff(steps.bounds)[places]
        stretches = Steps(bounds, steps.sums[places] * shares[:, None, None]).joined(firsts)
        heard = np.exp(log_softmax(_SHARPNESS * stretches.passages(0) @ self.profiles))
        segments = []
        for (first, stop), odds in zip(pairwise([*firsts, len(path)]), heard, strict=True):
            pinned, (start, end) = given[first:stop].astype(bool), bounds[[first, stop]].tolist()
            key = next(iter(given[first:stop][pinned]), KEYS[path[first]])
            odds *= np.average(~pinned, weights=np.diff(bounds[first : stop + 1]))
            others = [n for n in np.argsort(-odds) if n != path[first] and odds[n]]
            runners_up = tuple(
                (str(KEYS[n]), round(float(odds[n]), 3)) for n in others[:_RUNNERS_UP]
            )
            confidence = round(1 - float(odds[others].sum()), 3)
            segments.append(Segment(start, end, str(key), confidence, alternatives=runners_up))
        return segments


load_model = KeyModel.load

"""A semi-Markov CRF that cuts a song's bars into sections, and a model of which are the same music.

Each feature function is about one thing: a bar, the opening of a section, a whole section, or a
pair of sections. Timbre and loudness are centred on the song's mean, so 0 stands for unknown.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mircrf.crf import LogisticRegression, SemiMarkovCRF, Span
from mircrf.errors import InputError
from mircrf.features import FrontEnd
from mircrf.features.chords import CHORD_FRONT_END
from mircrf.features.rhythm import RHYTHM_FRONT_END
from mircrf.music.segment import Segment
from mircrf.storage.model_file import StoredModel
from mircrf.tasks.sections.networks import (
    FUNCTIONS,
    ONSET_BANDS,
    PITCH_BANDS,
    Activations,
    Bars,
    Frames,
    Networks,
    by_lag,
    standardised,
    step,
    unit,
)

SHIPPED_MODEL = Path(__file__).with_name("sections.model")
LONGEST = 32  # bars in a section
# What the corpora call each of `FUNCTIONS`.
_WORDS = (
    r"(pre.?)?intro|fade.?in",
    r"(spoken )?verse",
    r"pre.?chorus",
    r"chorus|refrain",
    r"bridge",
    r"solo|instrumental|interlude|trans|pre.?verse|post.?chorus|.*theme",
    r"outro|ending|coda|fade.?out",
)

Features = dict[str, np.ndarray]


class Evidence:
    """All that the feature functions read of one song."""

    def __init__(self, bars: Bars, heard: Activations) -> None:
        self.bars, self.heard, self.count = bars, heard, len(bars.chroma)
        self.same = _probability(heard.same)
        self.aligned = _probability(heard.aligned) * (1 - np.eye(self.count))
        timbre = bars.timbre
        if timbre is None:
            timbre = np.zeros((self.count, 1, PITCH_BANDS + ONSET_BANDS))
        self.timbre = standardised(timbre.mean(axis=1), 0.02)
        patterns = unit(timbre - timbre.mean(axis=0))
        self.groove = patterns @ patterns.T  # how alike two bars sound, slice by slice
        self.levels = standardised(_summary(timbre.mean(axis=1)), 0.02)

    @property
    def has_form(self) -> bool:
        """Whether most bars are of different music, or else a good few of them return."""
        return bool(self.same.mean() < 0.5 or self.aligned.max(axis=1).mean() > 0.15)

    def echoed(self, values: np.ndarray) -> np.ndarray:
        """For each bar, the mean over it and the bars that repeat it."""
        weights = self.aligned + np.eye(self.count) / 2
        return np.asarray(weights / weights.sum(axis=1, keepdims=True) @ values)


def bar_features(song: Evidence) -> tuple[Features, Features]:
    """Those with a column for each function, and those that each function weighs in its own way."""
    kin = song.same / song.same.sum(axis=1, keepdims=True)
    heard = song.heard.functions.clip(min=-6)
    votes = {"function": heard, "of repeats": song.echoed(heard), "of kin": kin @ heard}
    sound = dict(zip(("loudness", "bass", "treble", "drums"), song.levels.T, strict=True))
    return {k: v / 4 for k, v in votes.items()}, {k: v / 4 for k, v in sound.items()}


def opening_features(song: Evidence) -> Features:
    change = np.log(np.sqrt((step(song.timbre, 1) ** 2).mean(axis=1)) + 0.1)
    own = {
        "opening": song.heard.opening.clip(-7, 4),
        "new timbre": 2 * (change - change.mean()),
        "louder": step(song.levels, 2)[:, 0],
    }
    return own | {f"{name} of repeats": song.echoed(value) for name, value in own.items()}


def section_features(song: Evidence) -> Features:
    """Each is (first bar, length - 1)."""
    first, length = np.ogrid[: song.count, 1 : LONGEST + 1]
    stop = np.minimum(first + length, song.count)
    seconds = np.log((song.bars.lines[stop] - song.bars.lines[first]) / 18)
    # Along each diagonal: (first bar, length - 1, lag).
    diagonals = _running(by_lag(song.aligned))
    repeats = (diagonals[stop] - diagonals[first]).max(axis=2)
    spread = _block_sums(((song.timbre[:, None] - song.timbre) ** 2).mean(axis=2), first, stop)
    features = {
        "log seconds": seconds,
        "log seconds squared": seconds**2,
        "bars repeated": repeats / 4,
        "share repeated": repeats / length,
        "mixed timbre": spread / length / 8,
        "one groove": _block_sums(song.groove, first, stop) / length / 4,
    }
    return {name: np.broadcast_to(value, stop.shape) for name, value in features.items()}


def pair_features(song: Evidence, spans: Sequence[Span], functions: np.ndarray) -> np.ndarray:
    """A row for each pair of sections. `functions` are the CRF's marginals."""

    def compare(one: Span, other: Span) -> list[float]:
        a, b = sorted((slice(*one[:2]), slice(*other[:2])), key=lambda bars: bars.stop - bars.start)
        short, long = song.same[a, b].shape
        # Slide the shorter along the longer, to where it fits best.
        slack = min(short // 4, 2)
        offset = max(range(-slack, long - short + slack + 1), key=song.aligned[a, b].trace)
        return [
            3 * song.heard.harmony[a, b].diagonal(offset).mean(),
            3 * song.groove[a, b].diagonal(offset).mean(),
            3 * song.aligned[a, b].trace(offset) / long,
            song.heard.same[a, b].clip(-6, 6).mean(),
            song.same[one.end, other.end] if other.end < song.count else 0,  # what follows them
            np.log(functions[a].mean(axis=0) @ functions[b].mean(axis=0) + 0.01),
            *np.log([short, long / short]),
        ]

    rows = np.array([compare(*pair) for pair in combinations(spans, 2)])
    # Players repeat themselves less exactly than machines do, so the first two are relative to
    # the best match that each section has.
    pairs, best = np.triu_indices(len(spans), 1), np.full((len(spans), 2), -np.inf)
    np.maximum.at(best, np.array(pairs), rows[:, :2])
    rows[:, :2] -= best[np.array(pairs)].mean(axis=0)
    return rows


def observations(song: Evidence) -> np.ndarray:
    """The CRF's X: a row for each bar, with the columns that `make_crf` names."""
    groups = *bar_features(song), opening_features(song), section_features(song)
    return np.column_stack([value for group in groups for value in group.values()]).astype("f4")


def make_crf(song: Evidence, l2: float) -> SemiMarkovCRF:
    """Any song serves to count the features. Most weights are shared by all the functions."""
    (votes, sound), n = bar_features(song), len(FUNCTIONS)
    openings, sections = len(opening_features(song)), len(section_features(song))
    by_vote = np.vstack([np.where(np.eye(n), k, -1) for k in range(len(votes))])
    by_sound = len(votes) + np.arange(len(sound) * n).reshape(-1, n)
    first = len(by_vote) + len(by_sound)
    unused = np.full((openings + sections * LONGEST, n), -1)
    by_section = np.arange(sections * n).reshape(-1, n)
    by_section[2:] = by_section[2:, :1]  # but each function has its usual length
    return SemiMarkovCRF(
        labels=FUNCTIONS,
        max_duration=LONGEST,
        repeat_labels=True,
        observation_tying=np.vstack([by_vote, by_sound, unused]),
        opening_features=range(first, first + openings),
        opening_tying=np.arange(openings)[:, None],
        segment_features=first + openings + np.arange(sections * LONGEST).reshape(-1, LONGEST),
        segment_tying=by_section,
        duration_tying=np.arange(LONGEST)[:, None],
        l2=l2,
        tol=1e-3,
    )


@dataclass(frozen=True)
class SectionModel(StoredModel):
    TASK, SHIPPED = "sections", SHIPPED_MODEL

    networks: Networks
    crf: SemiMarkovCRF
    sameness: LogisticRegression
    front_end: FrontEnd = CHORD_FRONT_END
    rhythm_front_end: FrontEnd = RHYTHM_FRONT_END

    def check(self) -> None:
        if (tuple(self.crf.labels_), self.sameness.labels_) != (FUNCTIONS, [False, True]):
            raise ValueError("its labels are not those of sections")


load_model = SectionModel.load


def decode(
    crf: SemiMarkovCRF, song: Evidence, pins: Sequence[Span] = ()
) -> tuple[list[Span], np.ndarray]:
    """The best sections, and the probability of each function in each bar."""
    X, allowed = [observations(song)], [within_limit(pins) or None]
    [spans], [functions] = crf.predict_segments(X, allowed), crf.predict_marginals(X, allowed)
    free = [span for span in spans if not any(a <= span.start < b for a, b, _ in pins)]
    return sorted([*free, *pins], key=lambda span: span.start), functions


def told(heard: Activations, pins: Sequence[Span]) -> Activations:
    """With what is known in place of what was heard, so that it echoes in the returns."""
    opening, functions = heard.opening.copy(), heard.functions.copy()
    for start, end, label in pins:
        opening[start:end] = -np.inf
        opening[start] = opening[end : end + 1] = np.inf
        if label:
            functions[start:end] = np.where(np.equal(FUNCTIONS, label), 0, -np.inf)
    return heard._replace(opening=opening, functions=functions)


def same_music(
    sameness: LogisticRegression, song: Evidence, spans: Sequence[Span], functions: np.ndarray
) -> np.ndarray:
    """(sections, sections) log odds."""
    odds = np.zeros((len(spans), len(spans)))
    if len(spans) > 1:
        logs = np.log(sameness.predict_marginals(pair_features(song, spans, functions)) + 1e-9)
        odds[np.triu_indices(len(spans), 1)] = logs[:, 1] - logs[:, 0]
    return odds + odds.T


def group(odds: np.ndarray, bars: Sequence[int], names: Sequence[str | None]) -> list[list[int]]:
    """Join sections by average linkage, while they are likelier the same music than not.

    Sections with equal `names` are joined, and those with different ones never are.
    """
    numbers = [names.index(name) if name else n for n, name in enumerate(names)]
    members = np.unique(numbers)[:, None] == numbers  # (groups, sections)
    while True:
        shares, is_named = members * bars / (members @ bars)[:, None], members @ np.bool_(names)
        linkage = np.triu(shares @ odds @ shares.T, 1) * ~np.outer(is_named, is_named)
        one, other = np.unravel_index(linkage.argmax(), linkage.shape)
        if linkage[one, other] <= 0:
            return [np.flatnonzero(row).tolist() for row in members]
        members[one] |= members[other]
        members = np.delete(members, other, axis=0)


def within_limit(spans: Sequence[Span]) -> list[Span]:
    """With any that is too long for the CRF divided evenly."""
    pieces = []
    for start, end, label in spans:
        cuts = np.linspace(start, end, 1 - (start - end) // LONGEST).astype(int).tolist()
        pieces += [Span(*piece, label) for piece in pairwise(cuts)]
    return pieces


# Training


class Example(NamedTuple):
    frames: Frames
    bars: Bars  # as estimated, never as annotated
    sections: list[Segment]


class Truth(NamedTuple):
    """For each bar, numbers for its section, music and function (or -1), and its place in it."""

    sections: np.ndarray
    music: np.ndarray
    functions: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, bars: Bars, sections: Sequence[Segment]) -> Self:
        middles, labels = (bars.lines[:-1] + bars.lines[1:]) / 2, [s.label for s in sections]
        index = np.searchsorted([section.start for section in sections[1:]], middles)
        functions = np.array([(*FUNCTIONS, None).index(function_of(name)) for name in labels])
        functions[functions == len(FUNCTIONS)] = -1
        music = np.unique(labels, return_inverse=True)[1]
        places = np.arange(len(index)) - np.searchsorted(index, index)
        return cls(index, music[index], functions[index], places)

    def spans(self) -> list[Span]:
        cuts, names = [*np.flatnonzero(self.places == 0), len(self.places)], (*FUNCTIONS, None)
        return [Span(start, end, names[self.functions[start]]) for start, end in pairwise(cuts)]


def function_of(label: str) -> str | None:
    named = zip(FUNCTIONS, _WORDS, strict=True)
    return next((name for name, words in named if re.match(words, label, re.IGNORECASE)), None)


def fit_model(
    networks: Networks, examples: Sequence[Example], l2: float, bonus: float, leniency: float
) -> SectionModel:
    """The likeliest cut leaves out every doubtful boundary, so each section earns a `bonus`.

    Sameness is learned on the sections that the CRF then finds, since those are what it will meet.
    """
    songs = [Evidence(example.bars, networks(example.bars)) for example in examples]
    truths = [Truth.of(example.bars, example.sections) for example in examples]
    crf = make_crf(songs[0], l2)
    crf.fit(list(map(observations, songs)), [within_limit(truth.spans()) for truth in truths])
    crf.weights_["duration"] += bonus
    pairs, same = [], []
    for song, truth in zip(songs, truths, strict=True):
        spans, functions = decode(crf, song)
        music = [np.bincount(truth.music[start:end]).argmax() for start, end, _ in spans]
        pairs += list(pair_features(song, spans, functions)) if spans[1:] else []
        same += [bool(one == other) for one, other in combinations(music, 2)]
    if len(set(same)) < 2:
        raise InputError("the training songs need sections that return, and some that differ")
    sameness = LogisticRegression(labels=[False, True], l2=l2, trainer="newton")
    sameness.fit(np.array(pairs), same).weights_["bias"][1] += leniency
    return SectionModel(networks, crf, sameness)


def _summary(timbre: np.ndarray) -> np.ndarray:
    """The level of all the pitches, of the bass, of the treble, and of the high onsets."""
    bands = slice(PITCH_BANDS), slice(1, 4), slice(10, PITCH_BANDS), slice(-3, None)
    return np.column_stack([timbre[:, some].mean(axis=1) for some in bands])


def _probability(log_odds: np.ndarray) -> np.ndarray:
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-20, 20))))


def _running(values: np.ndarray) -> np.ndarray:
    """Row k sums the rows before k."""
    return np.vstack([np.zeros_like(values[0]), values.cumsum(axis=0)])


def _block_sums(matrix: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Of each ``matrix[first:stop, first:stop]``, for a symmetric matrix."""
    sums = _running(_running(matrix).T)
    return np.asarray(sums[stop, stop] - 2 * sums[first, stop] + sums[first, first])

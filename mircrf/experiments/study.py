"""All that a task tells the runner, and all that the runner gives it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from mircrf.corpora.items import Item
from mircrf.corpora.registry import Use, usable_items
from mircrf.errors import InputError
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.figures import Figure
from mircrf.experiments.results import Row, ScoredTrack
from mircrf.experiments.settings import Recipe
from mircrf.experiments.splits import best_l2, cross_validation, split_groups
from mircrf.io.metric import Metric
from mircrf.io.plugins import Plugin
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import StoredModel

Example = TypeVar("Example")
Model = TypeVar("Model", bound=StoredModel)
_CONSTANTS_TRIED = 12


@dataclass(frozen=True)
class Track:
    """An item of the corpus `data`, in a `share` of its split. `summary` is from `prepare`."""

    data: str
    item: Item
    group: str
    share: str
    digest: str
    summary: Any = None

    @property
    def id(self) -> str:
        return self.item.id

    @property
    def key(self) -> tuple[str, ...]:
        return self.data, self.id, self.group, self.share, self.digest


class Case(NamedTuple, Generic[Example]):
    """A track to be scored."""

    track: Track
    example: Example


Predictor = Callable[[Case[Any]], Any]  # gives None where it has no answer


@dataclass(frozen=True)
class Training(Generic[Example, Model]):
    """What one model may learn from: every track that is neither a test nor held out.

    `penalties` are the candidates for `l2`. What is put in `notes` goes to the study's report.
    """

    study: "Study[Example, Model]"
    tracks: Sequence[Track]
    penalties: Sequence[float]
    workers: Workers = field(default_factory=Workers)
    notes: dict[str, Any] = field(default_factory=dict)
    is_final: bool = False  # its model is the one that is saved

    def share(self, name: str = "train") -> list[Track]:
        return [track for track in self.tracks if track.share == name]

    def examples(self, share: str = "train") -> list[Example]:
        """Those that do not fit in `--memory` are mapped from disk."""
        return self.study.run.held(
            example for track in self.share(share) for example in self.study.examples(track)
        )

    def limited_to(self, kept: Iterable[Track], penalties: Sequence[float] = ()) -> Self:
        """With no other `train` tracks, and with no workers."""
        keys = {track.key for track in kept}
        tracks = [track for track in self.tracks if track.share != "train" or track.key in keys]
        return type(self)(self.study, tracks, penalties or self.penalties)

    @cached_property
    def key(self) -> str:
        study, tracks = self.study, [track.key for track in self.tracks]
        return content_digest([study.identity, study.given_digest, tracks, list(self.penalties)])

    @cached_property
    def l2(self) -> float:
        """The penalty under which the model scores best on inner folds."""

        def merit(l2: float, inner: list[Track], held_out: list[Track]) -> float:
            predict, scored = partial(study.predict, self.limited_to(inner, [l2]).model), []
            for batch in study.batches(held_out):
                scored += study.scored(list(map(study.case, batch)), predict)
            row = Row("", "", study.combined(scored))
            return sum(
                row.mean(name) for name in study.tuned_by or study.headline if name in row.measures
            )

        study, tracks = self.study, self.share()
        self.notes["l2"] = l2 = self.best_l2(merit, tracks, self.workers)
        return l2

    def best_l2(
        self,
        merit: Callable[[float, list[Any], list[Any]], float],
        items: Sequence[Any],
        mapper: Any = map,
        penalties: Sequence[float] = (),
    ) -> float:
        """By a `merit(l2, inner, held_out)` of the task's own, given an item for each track."""
        run, groups = self.study.run, [track.group for track in self.share()]
        folds = run.evaluation.inner_folds
        return best_l2(merit, penalties or self.penalties, items, groups, folds, run.seed, mapper)

    @cached_property
    def model(self) -> Model:
        """Fitted once, by whichever process asks first, and kept until the run has ended."""
        study = self.study
        if study.given is not None and not self.share():
            return study.given
        path = study.run.checkpoints / f"{self.key}.model"

        def fit() -> Entry:
            replace(study.fit(self), front_end=study.front_end).save(path)  # type: ignore[call-arg]
            return self.notes, {}

        self.notes.update(cached(study.run.checkpoints, self.key, fit)[0])
        try:
            return study.load(path)
        except InputError:  # a damaged checkpoint
            fit()
            return study.load(path)


@dataclass(frozen=True)
class System:
    """A row of the table. `identity` is what its answers depend on beside recipe and data."""

    fit: Callable[[Training[Any, Any]], Predictor]
    learns: bool = True
    identity: object = None

    @classmethod
    def fixed(cls, predict: Predictor, identity: object = None) -> Self:
        return cls(lambda _: predict, False, identity)

    @classmethod
    def of_model(cls, predict: Callable[[Any, Case[Any]], Any]) -> Self:
        """One that uses our model, and learns nothing more."""
        return cls(lambda training: lambda case: predict(training.model, case), False)


class Trial(NamedTuple, Generic[Example, Model]):
    """A fold, or the final model with the `test` shares."""

    training: Training[Example, Model]
    tests: Sequence[Track]


@dataclass
class Findings(Generic[Example, Model]):
    """What a run found, for a study to add to. `model` is the one to be saved, if any."""

    final: Trial[Example, Model]
    folds: list[Trial[Example, Model]]
    model: Model | None
    rows: list[Row]
    headline: Sequence[str]
    records: dict[str, dict[str, Any]]  # by data, for the provenance
    skipped: dict[str, list[str]]  # by the data of a row
    figures: list[Figure]
    diagnostics: dict[str, Any] = field(default_factory=dict)

    @property
    def tracks(self) -> list[Track]:
        return [*self.final.training.tracks, *self.final.tests]

    def ours(self) -> list[Row]:
        return [row for row in self.rows if row.is_ours]

    def note(self, name: str) -> tuple[Any, list[Any]]:
        """That of the final training, and those of the folds."""
        final, *folds = (trial.training.notes.get(name) for trial in (self.final, *self.folds))
        return final, folds


class Study(ABC, Generic[Example, Model]):
    """One run of a task's recipe.

    A task has to give its types, its `headline`, the abstract methods, and either a `metric` with
    `reference` or a `measure`. The rest are there for it to change.
    """

    model_type: ClassVar[type[StoredModel]]
    recipe_type: ClassVar[type[Recipe]]
    metric: ClassVar[type[Metric[Any]] | None] = None  # which also reads other tools' output
    headline: ClassVar[Sequence[str]]  # the measures of the table
    tuned_by: ClassVar[Sequence[str]] = ()  # the measures whose sum chooses `l2`; by default all
    appended: ClassVar[Sequence[str]] = ()  # those of them whose columns come after all others
    decimals: ClassVar[Mapping[str, int]] = {}  # of the measures that are no percentages
    bounded: ClassVar[Sequence[str]] = ()  # see `Row`
    our_name = "crf"  # of the row of the model that the run trains
    default_baselines: ClassVar[Sequence[str]] = ("all",)
    share_order: ClassVar[Sequence[str]] = ("test", "train", "pretrain")
    scored_together: ClassVar[int | None] = 8  # tracks in one call of `score`; None for all
    separate_corpora: ClassVar[bool] = False  # each has labels of its own, and so its own models
    takes_functions: ClassVar[bool] = False  # a user's own, in `features.functions`
    amount_label: ClassVar[str] = "tracks"

    def __init__(self, run: Run) -> None:
        self.run = run
        self.task = self.model_type.TASK
        features = run.recipe.get("features")
        if isinstance(features, dict) and "functions" in features and not self.takes_functions:
            raise InputError(f"{run.recipe_path}: {self.task} takes no feature functions of yours")
        self.recipe: Any = run.settings(self.recipe_type)
        self.sources: dict[str, Any] = {source.name: source for source in self.recipe.sources}
        self.identity: object = None  # what fitting depends on beside recipe and data
        self.given: Model | None = None  # `evaluation.model`, once the runner has loaded it
        self.given_digest = ""

    # The data

    @property
    def front_end(self) -> Any:
        """A given model is fed by the version that it was fitted on, and so is one beside it."""
        return getattr(self.given, "front_end", None) or vars(self.model_type)["front_end"]

    def use(self, source: Any) -> Use:
        return Use.of(self.task, source.layout, rendered=bool(getattr(source, "render", None)))

    def item_options(self, source: Any) -> dict[str, Any]:
        return {}

    def items(self, source: Any) -> list[Item]:
        folder = self.run.data / source.path
        return usable_items(source.layout, folder, self.use(source), **self.item_options(source))

    @abstractmethod
    def examples(self, track: Track) -> list[Example]:
        """The takes of a track, through the run's cache. An `InputError` skips the track."""

    def tracks(self, source: Any) -> list[Track]:
        items = [item for item in self.items(source) if source.selects(item)]
        if not items:
            rows = f" in rows marked {source.rows!r}" if source.rows else ""
            place = self.run.data / source.path
            raise InputError(f"{place}: no labelled tracks in the layout {source.layout!r}{rows}")
        roles = self.use(source).roles
        return [
            Track(source.name, item, self.group(source, item), share, item.digest(*roles(item)))
            for item, share in self.split(source, items)
            if not any(text in item.id for text in source.exclude)
        ]

    def group(self, source: Any, item: Item) -> str:
        return item.group(source.group_by)

    def split(self, source: Any, items: list[Item]) -> list[tuple[Item, str]]:
        """With the test share first, changing the others leaves the test set as it was."""
        groups = [self.group(source, item) for item in items]
        shares = {name: getattr(source.split, name) for name in self.share_order}
        placed = split_groups(groups, shares, self.run.seed)
        return [(i, placed[g]) for i, g in zip(items, groups, strict=True) if g in placed]

    def split_sparing_valid(self, source: Any, items: list[Item]) -> list[tuple[Item, str]]:
        """Rows marked valid are never fitted on. Beside folds, they are a `test` share."""
        is_fitted = source.split.pretrain or source.split.train
        valid = [item for item in items if is_fitted and item.split.lower() == "valid"]
        if valid and not self.run.evaluation.folds:
            advice = 'rows marked valid are not for fitting; set rows = "train"'
            raise InputError(f"{self.run.data / source.path}: {advice}")
        spared = {item.id for item in valid}
        others = [item for item in items if item.id not in spared]
        return Study.split(self, source, others) + [(item, "test") for item in valid]

    def prepare(self, track: Track) -> Any:
        """Fill the cache, on a worker. What it returns becomes the track's `summary`."""
        return len(self.examples(track))

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        """Do whatever all folds share, and return the tracks to go on with."""
        return tracks

    def folds(self, tracks: Sequence[Track], count: int) -> list[tuple[list[Track], list[Track]]]:
        """A group that is in several corpora is in one fold."""
        return cross_validation(tracks, [track.group for track in tracks], count, self.run.seed)

    def amount(self, tracks: Sequence[Track]) -> float:
        """For a learning curve, in `amount_label`."""
        return len(tracks)

    # The systems

    @property
    def trains(self) -> bool:
        """If not, the run only scores the given model and whatever else needs no training."""
        return not self.run.evaluation.model or any(s.split.train for s in self.sources.values())

    @property
    def default_l2(self) -> float:
        return float(self.recipe.model.l2)

    @property
    def has_networks(self) -> bool:
        """Whether fitting needs PyTorch."""
        return False

    @abstractmethod
    def fit(self, training: Training[Example, Model]) -> Model: ...

    def load(self, path: Path) -> Any:
        return self.model_type.load(path)

    @abstractmethod
    def predict(self, model: Model, case: Case[Example]) -> Any: ...

    def baselines(self) -> dict[str, System]:
        """Those that `evaluation.baselines` chooses from."""
        return {"constant": System(self._constant)} if self.metric else {}

    def _constant(self, training: Training[Example, Model]) -> Predictor:
        """One answer for all: of a few training tracks, the labels that suit the others best."""

        def merit(answer: Any) -> float:
            return Row("", "", self.scored(cases, lambda _: answer)).mean(self.headline[0])

        tracks = training.share()
        cases = list(map(self.case, tracks[:: -(-len(tracks) // _CONSTANTS_TRIED)]))
        best = max((self.reference(case.example) for case in cases), key=merit)
        return lambda _: best

    def variants(self) -> dict[str, System]:
        """Forms of our own model that are always shown beside it."""
        return {}

    def own_model(self, plugin: Plugin) -> System:
        """The system that `evaluation.models` names."""
        raise self.refusal("models")

    def read_output(self, path: Path, case: Case[Example]) -> Any:
        assert self.metric
        return self.metric().read(path)

    def refusal(self, key: str) -> InputError:
        return InputError(f"{self.run.recipe_path}: evaluation: {self.task} has no {key!r}")

    # The scores

    def case(self, track: Track) -> Case[Example]:
        return Case(track, self.examples(track)[0])

    def reference(self, example: Example) -> Any:
        """What the `metric` compares an estimate with."""
        raise NotImplementedError

    def details(self, case: Case[Example], estimate: Any) -> dict[str, Any]:
        """Whatever else the report needs to know of an estimate, as plain values."""
        return {}

    def measure(self, case: Case[Example], estimate: Any) -> ScoredTrack:
        assert self.metric
        scores = self.metric().score(self.reference(case.example), estimate)
        weight = scores.pop(self.metric.weight) if self.metric.weight else 1.0
        return ScoredTrack(
            case.track.id, case.track.group, weight, scores, self.details(case, estimate)
        )

    def score(self, cases: Sequence[Case[Example]], estimates: Sequence[Any]) -> list[ScoredTrack]:
        """For measures that only several tracks together have."""
        return list(map(self.measure, cases, estimates))

    def scored(self, cases: Sequence[Case[Example]], predict: Predictor) -> list[ScoredTrack]:
        pairs = [(case, answer) for case in cases if (answer := predict(case)) is not None]
        return self.score(*zip(*pairs, strict=True)) if pairs else []

    def batches(self, tracks: Sequence[Track]) -> Iterator[list[Track]]:
        """Those that are in memory, and scored, together."""
        for data in dict.fromkeys(track.data for track in tracks):
            own = [track for track in tracks if track.data == data]
            size = self.scored_together or len(own)
            yield from (own[first : first + size] for first in range(0, len(own), size))

    def combined(self, tracks: list[ScoredTrack]) -> list[ScoredTrack]:
        """The tracks of a whole row, in case their weights depend on each other."""
        return tracks

    def record(self, tracks: Sequence[Track]) -> dict[str, Any]:
        """What the provenance says of one corpus."""
        counts = Counter(track.share for track in tracks)
        return {
            "digest": content_digest([(track.digest, track.share) for track in tracks]),
            "tracks": {share: counts[share] for share in self.share_order},
        }

    def can_save(self) -> bool:
        """Whether the task's command could use a model of this corpus."""
        return True

    def report(self, findings: Findings[Example, Model], workers: Workers) -> None:
        """Add the task's own rows, diagnostics and figures."""
        if findings.model is not None:
            final, folds = findings.note("l2")
            findings.diagnostics["l2"] = {"final": final, "folds": folds}

"""Fitting a model as `[evaluation]` asks: in folds, under the best penalty, on growing shares."""

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.evaluation import Evaluation
from mircrf.experiments.figures import Curve
from mircrf.experiments.splits import cross_validation, first_groups
from mircrf.parallel.workers import Mapper

Case = TypeVar("Case")
Model = TypeVar("Model")
_SKIPS_SHOWN = 3

logger = logging.getLogger("mircrf")


class Fold(NamedTuple, Generic[Case, Model]):
    model: Model
    l2: float
    held_out: list[Case]


@dataclass(frozen=True)
class Tuner(Generic[Case, Model]):
    """`fit(cases, l2, mapper)` trains, and `measure(model, cases)` is the score to maximise."""

    evaluation: Evaluation
    seed: int
    default_l2: float
    group_of: Callable[[Case], str]
    fit: Callable[[list[Case], float, Mapper], Model]
    measure: Callable[[Model, list[Case]], float]

    def tuned(self, cases: list[Case], mapper: Mapper = map) -> tuple[Model, float]:
        l2 = self.evaluation.best_l2(
            lambda l2, training, held_out: self.measure(self.fit(training, l2, map), held_out),
            cases,
            self._groups(cases),
            default=self.default_l2,
            seed=self.seed,
            mapper=mapper,
        )
        return self.fit(cases, l2, mapper), l2

    def folds(self, cases: list[Case], mapper: Mapper) -> list[Fold[Case, Model]]:
        if not (count := self.evaluation.folds):
            return []
        splits = cross_validation(cases, self._groups(cases), count, self.seed)
        logger.info("fitting %d folds", count)
        fitted = mapper(self.tuned, [training for training, _ in splits])
        return [
            Fold(model, l2, held) for (model, l2), (_, held) in zip(fitted, splits, strict=True)
        ]

    def curves(
        self, cases: list[Case], tests: list[Case], measure: str, mapper: Mapper
    ) -> list[Curve]:
        """The learning curve, if one is wanted: on the `tests`, or else on the first fold."""
        if not (shares := sorted(self.evaluation.learning_curve)):
            return []
        if not tests:
            if not (count := self.evaluation.folds):
                raise InputError("evaluation: a learning_curve needs folds or a `test` share")
            cases, tests = cross_validation(cases, self._groups(cases), count, self.seed)[0]
        parts = [first_groups(cases, self._groups(cases), share, self.seed) for share in shares]
        scores = mapper(lambda part: 100 * self.measure(self.tuned(part)[0], tests), parts)
        label = "share of the training groups"
        return [Curve("learning curve", label, f"{measure} (%)", shares, {"crf": list(scores)})]

    def _groups(self, cases: Sequence[Case]) -> list[str]:
        return list(map(self.group_of, cases))


def report_skipped(data: str, causes: Mapping[str, str], total: int) -> None:
    """Name the tracks that cannot be used, given by id. It is an error if no other is left."""
    if len(causes) == total:
        raise InputError(f"no usable track in {data}: {next(iter(causes.values()), 'none split')}")
    if causes:
        shown = "; ".join(list(causes.values())[:_SKIPS_SHOWN])
        message = f"{data}: skipped {len(causes)} track(s), listed in the results: {shown}"
        warnings.warn(message, MircrfWarning, stacklevel=2)

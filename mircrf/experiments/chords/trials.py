"""The unit of work in an experiment: fit one system on some takes, and score it on others."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from mircrf.crf import load_kernels
from mircrf.experiments.cache import Entry, cached
from mircrf.experiments.chords.lessons import Lesson
from mircrf.experiments.chords.preparation import Take
from mircrf.experiments.chords.scoring import HEADLINE, Tally
from mircrf.experiments.chords.systems import System
from mircrf.experiments.results import Row
from mircrf.parallel.workers import Mapper

_TAKES_AT_A_TIME = 8  # for a system that has nothing to learn

logger = logging.getLogger("mircrf")


class Test(NamedTuple):
    """`row` names the take's data in the table, and `data` in the recipe."""

    row: str
    data: str
    take: Take


@dataclass(frozen=True)
class Trial:
    """`l2` is the penalty; with None, the CRF chooses its own on inner folds."""

    system: str
    training: Sequence[Take]
    tests: Sequence[Test]
    l2: float | None


class Outcome(NamedTuple):
    tallies: dict[str, Tally]  # by row
    l2: float


@dataclass(frozen=True)
class Bench:
    """`lesson` has all but the takes. `identity` is what it has that the recipe does not show."""

    lesson: Lesson
    systems: Mapping[str, System]
    identity: object

    def divided(self, trial: Trial) -> list[Trial]:
        if self.systems[trial.system].learns:
            return [trial] if trial.tests else []
        firsts = range(0, len(trial.tests), _TAKES_AT_A_TIME)
        return [Trial(trial.system, (), trial.tests[n : n + _TAKES_AT_A_TIME], 0) for n in firsts]

    def outcomes(self, trials: Sequence[Trial], mapper: Mapper, activity: str) -> Iterator[Outcome]:
        for number, outcome in enumerate(mapper(self.outcome, trials)):
            if number == 0 or trials[number].system != trials[number - 1].system:
                logger.info("%s: %s", activity, trials[number].system)
            yield outcome

    def outcome(self, trial: Trial) -> Outcome:
        key = (
            self.identity,
            (trial.system, self.systems[trial.system].identity, trial.l2),
            [take.key for take in trial.training],
            [(test.row, test.take.key) for test in trial.tests],
        )
        (tallies, l2), _ = cached(self.lesson.run.checkpoints, key, partial(self._run, trial))
        return Outcome({row: Tally.from_json(tallies[row]) for row in tallies}, l2)

    def best_l2(self, takes: Sequence[Take], mapper: Mapper = map) -> float:
        """By the sum of the table's measures, on folds of `takes`."""

        def score(l2: float, training: list[Take], held_out: list[Take]) -> float:
            tests = [Test("", "", take) for take in held_out if take.number == 0]
            tally = self.outcome(Trial("crf", training, tests, l2)).tallies[""]
            return sum(map(Row("", "crf", tally.tracks).mean, HEADLINE))

        run, groups = self.lesson.run, [take.group for take in takes]
        return run.evaluation.best_l2(
            score, takes, groups, default=self.lesson.l2, seed=run.seed, mapper=mapper
        )

    def _run(self, trial: Trial) -> Entry:
        load_kernels()  # or the last digits would depend on what this process has done before
        system = self.systems[trial.system]
        l2 = self.best_l2(trial.training) if trial.l2 is None else trial.l2
        transcribe = system.fit(replace(self.lesson, takes=trial.training, l2=l2))
        tallies: dict[str, Tally] = defaultdict(Tally)
        for row, data, take in trial.tests:
            example = take.load()
            if (estimate := transcribe(data, example)) is None:
                tallies[row].skipped.append(take.id)
            else:
                tallies[row].add(example, estimate, system.vocabulary)
        return [{row: tally.as_json() for row, tally in tallies.items()}, l2], {}

"""Which takes are trained on and which are scored, for the final model and for each fold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from mircrf.experiments.chords.corpus import Corpus
from mircrf.experiments.chords.preparation import Take
from mircrf.experiments.chords.trials import Test
from mircrf.experiments.context import Run
from mircrf.experiments.splits import cross_validation, first_groups


@dataclass(frozen=True)
class Division:
    """`training` pairs each take with the name of its data."""

    training: Sequence[tuple[str, Take]]
    tests: Sequence[Test]

    def takes(self, names: Sequence[str] | None = None) -> list[Take]:
        """The training takes of the data of these `names`, in their order; by default, all."""
        if not names:
            return [take for _, take in self.training]
        return [take for name in names for data, take in self.training if data == name]

    def thinned(self, share: float, seed: int) -> Self:
        groups = [take.group for take in self.takes()]
        return type(self)(first_groups(self.training, groups, share, seed), self.tests)


def final_division(corpora: Mapping[str, Corpus]) -> Division:
    return Division(
        [(name, take) for name, corpus in corpora.items() for take in corpus.parts["train"]],
        [Test(name, name, take) for name in corpora for take in corpora[name].parts["test"]],
    )


def fold_divisions(final: Division, run: Run) -> Iterator[Division]:
    """A group that is in several corpora is in one fold. A track is scored on its first take."""
    if folds := run.evaluation.folds:
        groups, row = [take.group for take in final.takes()], run.evaluation.folded
        for training, held in cross_validation(final.training, groups, folds, run.seed):
            tests = [Test(row(data), data, take) for data, take in held if take.number == 0]
            yield Division(training, tests)


def skipped_by_row(corpora: Mapping[str, Corpus], run: Run) -> dict[str, list[str]]:
    """Those of a `train` share count where it is cross-validated; all others, under the data."""
    skipped: dict[str, list[str]] = {}
    for name, corpus in corpora.items():
        for part, ids in corpus.skipped.items():
            row = run.evaluation.folded(name) if part == "train" and run.evaluation.folds else name
            skipped.setdefault(row, []).extend(ids)
    return skipped

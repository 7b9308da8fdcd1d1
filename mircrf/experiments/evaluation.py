"""The `[evaluation]` table, which means the same in every task's recipe."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TypeVar

from mircrf.errors import InputError
from mircrf.experiments.recipe import suggestion
from mircrf.experiments.splits import cross_validation
from mircrf.io.pairing import find_outputs
from mircrf.parallel.workers import Mapper

Item = TypeVar("Item")


@dataclass(frozen=True)
class Evaluation:
    """docs/recipes.md describes the keys."""

    folds: int = 0
    l2: tuple[float, ...] = ()
    inner_folds: int = 3
    model: str | None = None
    baselines: tuple[str, ...] | None = None
    outputs: dict[str, str] = field(default_factory=dict)
    models: dict[str, str] = field(default_factory=dict)
    learning_curve: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.folds == 1 or self.inner_folds < 2:
            raise InputError("folds and inner_folds must be at least 2; folds = 0 turns them off")
        if not all(0 < share <= 1 for share in self.learning_curve):
            raise InputError("learning_curve takes shares above 0 and up to 1")
        for name, count in Counter(
            ["crf", "given crf", "shipped crf", *self.outputs, *self.models]
        ).items():
            if count > 1:
                raise InputError(f"two systems are called {name!r}")

    def keys_in_use(self) -> list[str]:
        names = (key.name for key in fields(self))
        return [name for name in names if getattr(self, name) != getattr(Evaluation(), name)]

    def chosen_baselines(self, known: Sequence[str], default: Sequence[str]) -> list[str]:
        names = default if self.baselines is None else self.baselines
        for name in names:
            if name not in (*known, "all"):
                advice = suggestion(name, [*known, "all"])
                raise InputError(f"evaluation: unknown baseline {name!r}; {advice}")
        chosen = [name for name in known if name in names or "all" in names]
        for name in {*self.outputs, *self.models}.intersection(chosen):
            raise InputError(f"evaluation: two systems are called {name!r}")
        return chosen

    def given_name(self, *, beside_trained: bool) -> str:
        """What a table calls the `model`."""
        if not beside_trained:
            return "crf"
        return "shipped crf" if self.model == "shipped" else "given crf"

    def folded(self, data: str) -> str:
        """The name in a table of the cross-validated `train` share of `data`."""
        return f"{data} ({self.folds} folds)"

    def best_l2(
        self,
        score: Callable[[float, list[Item], list[Item]], float],
        items: Sequence[Item],
        groups: Sequence[str],
        *,
        default: float,
        seed: int,
        mapper: Mapper = map,
    ) -> float:
        """The candidate with the highest `score(l2, training, held_out)` over the inner folds.

        Folds count by their number of items, and a tie goes to the stronger penalty.
        """
        if len(self.l2) < 2:
            return self.l2[0] if self.l2 else default
        splits = cross_validation(items, groups, self.inner_folds, seed)
        trials = [(l2, fold) for l2 in sorted(set(self.l2)) for fold in range(len(splits))]
        totals = dict.fromkeys(self.l2, 0.0)
        values = mapper(lambda trial: score(trial[0], *splits[trial[1]]), trials)
        for (l2, fold), value in zip(trials, values, strict=True):
            totals[l2] += -math.inf if math.isnan(value) else value * len(splits[fold][1])
        return max(totals, key=lambda l2: (totals[l2], l2))


@dataclass(frozen=True)
class OutputFolder:
    """Another tool's output: a file for each track, with one of `suffixes`, the first preferred."""

    folder: Path
    suffixes: Sequence[str]
    task: str

    def __post_init__(self) -> None:
        self.files_for([])  # A folder without such files is refused before any long work.

    def files_for(self, ids: Sequence[str], data: str = "") -> Mapping[str, Path]:
        return find_outputs(self.folder, ids, self.suffixes, self.task, data)

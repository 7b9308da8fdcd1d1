"""The keys that mean the same in every task's recipe. docs/generate.py lists them, and each task's
own, with the comments that stand beside them.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mircrf.corpora.items import Item
from mircrf.errors import InputError, suggestion


@dataclass(frozen=True)
class Split:
    """Shares of the groups. An artist or a piece is never on two sides."""

    pretrain: float = 0.0  # for the networks
    train: float = 0.0  # for the CRF and the baselines; folds divide this share
    test: float = 0.0  # for scoring

    def __post_init__(self) -> None:
        if not 0 < sum(vars(self).values()) <= 1 + 1e-9:
            raise InputError("the shares must sum to more than 0 and at most 1")


@dataclass(frozen=True, kw_only=True)
class Source:
    """One corpus."""

    name: str  # its name in tables and in other keys
    path: str = "."  # its folder, from --data
    layout: str = "folder"  # how its files lie
    split: Split = field(default_factory=lambda: Split(train=1.0))
    group_by: str | None = None  # what a split keeps together, in place of the layout's choice
    rows: str | None = None  # keep the tracks that the corpus itself marks so, such as "train"
    only: str = ""  # keep the tracks whose id starts with this
    exclude: tuple[str, ...] = ()  # after the split, drop those whose id contains any of these

    def selects(self, item: Item) -> bool:
        return self.rows in (None, item.split) and item.id.startswith(self.only)


@dataclass(frozen=True)
class Evaluation:
    """Paths are sought from --data, then from the recipe's folder, then from the current one."""

    folds: int = 0  # cross-validate the `train` shares in this many folds of groups
    l2: tuple[float, ...] = ()  # penalties to choose from, in place of the model's own
    inner_folds: int = 3  # the folds on which `l2` is chosen
    model: str | None = None  # "shipped" or a model file, to be scored as it is
    baselines: tuple[str, ...] | None = None  # their names, or "all"; the task has a default
    outputs: dict[str, str] = field(default_factory=dict)  # name = folder of another tool's output
    models: dict[str, str] = field(default_factory=dict)  # name = "module:callable" of your own
    learning_curve: tuple[float, ...] = ()  # shares of the training groups to refit on and plot

    def __post_init__(self) -> None:
        if self.folds == 1 or self.inner_folds < 2:
            raise InputError("folds and inner_folds must be at least 2; folds = 0 turns them off")
        if not all(0 < share <= 1 for share in self.learning_curve):
            raise InputError("learning_curve takes shares above 0 and up to 1")
        self._check_names(["crf", "given crf", "shipped crf"])

    def chosen_baselines(self, known: Sequence[str], default: Sequence[str]) -> list[str]:
        for name in self.baselines or ():
            if name not in (*known, "all"):
                advice = suggestion(name, [*known, "all"])
                raise InputError(f"evaluation: unknown baseline {name!r}; {advice}")
        names = default if self.baselines is None else self.baselines
        self._check_names(chosen := [name for name in known if name in names or "all" in names])
        return chosen

    def folded(self, data: str) -> str:
        """The name in a table of the cross-validated `train` share of `data`."""
        return f"{data} ({self.folds} folds)"

    def _check_names(self, others: Iterable[str]) -> None:
        for name, count in Counter([*others, *self.outputs, *self.models]).items():
            if count > 1:
                raise InputError(f"two systems are called {name!r}")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    format_version: int = 1  # of this file
    task: str = ""  # its name
    seed: int = 0  # of the splits, the folds and the training
    data: tuple[Source, ...]
    evaluation: Evaluation = field(default_factory=Evaluation)

    def __post_init__(self) -> None:
        if not self.sources or len({source.name for source in self.sources}) < len(self.sources):
            raise InputError("give one or more [[data]], each with a name of its own")

    @property
    def sources(self) -> Sequence[Source]:
        return self.data

    def check_data(self, names: Iterable[str]) -> None:
        known = [source.name for source in self.sources]
        for name in names:
            if name not in known:
                raise InputError(f"unknown data {name!r}; {suggestion(name, known)}")

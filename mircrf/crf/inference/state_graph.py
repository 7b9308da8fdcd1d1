"""The states of a sparse chain and the moves between them."""

from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_indices, as_mask, check_count
from mircrf.errors import InputError


class Runs(NamedTuple):
    """A graph as junctions, where paths merge, and the runs of states that lead on from them.

    A state with one edge into it, from an earlier state, continues that state's run. A run from a
    state that nothing enters has a spare junction, the last. Junctions are early or late: within
    `stride` frames, the only way from one junction to another is from an early one to a late one.
    """

    links: list[tuple[int, int, int]]  # within runs, in order: source, edge, target
    junction: np.ndarray  # (states,): where each one's run starts
    depth: np.ndarray  # (states,): and how many frames earlier
    merging: np.ndarray  # the edges into junctions, by junction
    bounds: np.ndarray  # (junctions,): the first of those into each
    stride: int
    early: int  # how many junctions are; they come first


class StateGraph:
    """A directed graph whose walks are the paths of a chain: one state a frame.

    Many states may show the same label, and many edges may be of the same kind. Weights, masks
    and marginals belong to labels and kinds, so they stay small however large the graph is.

    Parameters
    ----------
    sources, targets : (edges,) of int
        Edge e leads from state ``sources[e]`` to state ``targets[e]``.
    labels : (states,) of int, optional
        The position of each state's label among the model's. By default, state s shows label s.
    kinds : (edges,) of int, optional
        Which transition weight each edge takes. By default, each has its own.
    initial, final : (states,) of bool, optional
        Where a path may start and end. By default, anywhere.

    Examples
    --------
    Label 1 comes exactly every third frame:

    >>> graph = StateGraph([0, 1, 2], [1, 2, 0], labels=[1, 0, 0])
    """

    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        *,
        labels: ArrayLike | None = None,
        kinds: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        final: ArrayLike | None = None,
    ) -> None:
        limit = None if labels is None else len(as_indices(labels, "labels", ("states",)))
        self.sources = as_indices(sources, "sources", ("edges",), limit)
        self.targets = as_indices(targets, "targets", self.sources.shape, limit)
        if labels is None:
            labels = np.arange(max(self.sources.max(), self.targets.max()) + 1)
        self.labels = np.array(labels, np.int64)
        if kinds is None:
            kinds = np.arange(len(self.sources))
        self.kinds = as_indices(kinds, "kinds", self.sources.shape)
        self.initial = self._state_mask(initial, "initial")
        self.final = self._state_mask(final, "final")

    @classmethod
    def of_order(cls, n_labels: int, order: int) -> Self:
        """The graph in which each label depends on the `order` labels before it.

        A state is the last `order` labels, or fewer at the start. Edges are listed by history,
        shortest first and then in lexical order, and within a history by the next label.
        """
        check_count(n_labels, "n_labels")
        check_count(order, "order")
        histories = [h for n in range(order) for h in product(range(n_labels), repeat=n + 1)]
        state = {history: index for index, history in enumerate(histories)}
        return cls(
            np.repeat(np.arange(len(histories)), n_labels),
            [state[(*h, label)[-order:]] for h in histories for label in range(n_labels)],
            labels=[history[-1] for history in histories],
            initial=[len(history) == 1 for history in histories],
        )

    def _state_mask(self, mask: ArrayLike | None, name: str) -> np.ndarray:
        if mask is None:
            return np.ones(len(self.labels), bool)
        checked = as_mask(mask, name, self.labels.shape)
        if not checked.any():
            raise InputError(f"{name} allows no state")
        return checked

    def _require_within(self, n_labels: int, n_kinds: int, owner: str) -> None:
        """The kernels do not check their indices."""
        for name, limit in {"labels": n_labels, "kinds": n_kinds}.items():
            if (needed := getattr(self, name).max() + 1) > limit:
                raise InputError(f"the graph has {needed} {name}, but {owner} only {limit}")

    def _arrays(self) -> dict[str, np.ndarray]:
        """The arguments that rebuild this graph."""
        names = ("sources", "targets", "labels", "kinds", "initial", "final")
        return {name: getattr(self, name) for name in names}

    @cached_property
    def _indices(self) -> tuple[np.ndarray, ...]:
        """Unsigned, which spares the kernels a test for a negative index at every look-up."""
        arrays = (self.sources, self.targets, self.kinds, self.labels)
        return tuple(array.astype(np.uint32) for array in arrays)

    @cached_property
    def _runs(self) -> Runs:
        sources, targets, count = self.sources, self.targets, len(self.labels)
        is_link = (np.bincount(targets)[targets] == 1) & (sources < targets)
        inner, merging = np.flatnonzero(is_link), np.flatnonzero(~is_link)
        inner = inner[targets[inner].argsort()]
        links = np.column_stack([sources[inner], inner, targets[inner]]).tolist()
        head, depth = np.arange(count), np.zeros(count, int)
        for source, _, target in links:
            head[target], depth[target] = head[source], depth[source] + 1

        delays, soonest = depth[sources[merging]] + 1, np.full(count, count)
        np.minimum.at(soonest, targets[merging], delays)
        stride = int(np.maximum(delays, soonest[head[sources[merging]]]).min(initial=count))
        merging = merging[np.lexsort([targets[merging], soonest[targets[merging]] < stride])]
        bounds = np.flatnonzero(np.diff(targets[merging], prepend=-1, append=-2))
        junctions = targets[merging[bounds[:-1]]]
        number = np.full(count, len(junctions))
        number[junctions] = np.arange(len(junctions))
        early = np.count_nonzero(soonest[junctions] >= stride)
        return Runs(links, number[head], depth, merging, bounds, stride, int(early))

    def _edges_by(self, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Edges sorted by one of their ends, and where each state's run of them starts."""
        order = np.argsort(ends, kind="stable")
        return order, np.searchsorted(ends[order], np.arange(len(self.labels) + 1))

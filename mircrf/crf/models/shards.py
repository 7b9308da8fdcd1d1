"""Training on data that comes in parts.

The loss is a sum over examples. So whoever holds a part needs only the weights, and hands back
only a value and a gradient. How those travel is the caller's business.
"""

import copy
import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from mircrf.crf.models.likelihood import Likelihood
from mircrf.crf.models.log_linear import WHOLE_BATCH_TRAINERS, Callback, LogLinearModel
from mircrf.crf.models.tying import Layout
from mircrf.errors import InputError, MircrfError

Arrays = np.ndarray | list[np.ndarray]
Part = tuple[Arrays, Arrays]  # X and y
Evaluation = tuple[float, np.ndarray]


class Shards:
    """Trains `model` on data in parts, which may lie in other processes or not fit in memory.

    ``shards(part, weights)`` returns the loss and its gradient on ``load(part)``: X and y, each a
    NumPy array or a list of them. It keeps ``memory()`` bytes of the parts. The rest go to a
    nameless file in `folder`, and are read back one at a time. The model needs its `labels`, since
    no part may decide its structure.
    """

    def __init__(
        self,
        model: LogLinearModel,
        load: Callable[[int], Part],
        memory: Callable[[], float],
        folder: Path,
    ) -> None:
        model._check_options()
        options = model.get_params()
        if model.trainer not in WHOLE_BATCH_TRAINERS:
            raise InputError(f"training in shards needs one of {', '.join(WHOLE_BATCH_TRAINERS)}")
        seen = any(isinstance(value, str) and value == "seen" for value in options.values())
        if seen or options.get("labels", ()) is None:
            raise InputError("training in shards needs `labels`, and a tying other than 'seen'")
        self._model, self._load, self._memory = model, load, memory
        self._folder, self._kept_bytes = folder, 0
        self._kept: dict[int, Likelihood] = {}
        self._spilt: dict[int, int] = {}  # where in the file each of the other parts starts
        self._layout: Layout | None = None

    def __call__(self, part: int, weights: np.ndarray) -> Evaluation:
        if part in self._kept:
            return self._kept[part].evaluate(weights)
        if part in self._spilt:
            self._file.seek(self._spilt[part])
            return self._loss(pickle.load(self._file)).evaluate(weights)
        loss = self._loss(data := self._load(part))
        # A loss holds its data twice: as given, and in batches.
        size = 2 * sum(array.nbytes for arrays in data for array in _listed(arrays))
        if self._kept_bytes + size <= self._memory():
            self._kept[part], self._kept_bytes = loss, self._kept_bytes + size
        else:
            self._spill(part, data)
        return loss.evaluate(weights)

    def fit(
        self,
        evaluate: Callable[[np.ndarray], Evaluation],
        *,
        initial_weights: Mapping[str, Any] | None = None,
        callback: Callback | None = None,
    ) -> None:
        """Fit the model, given `evaluate`, which sums what these shards return over all the parts.

        The penalty pulls towards `initial_weights`. See `ChainCRF.fit` for both options.
        """
        model = self._model
        with model._undone_on_error():
            loss = cast(Likelihood, _Sum(model._loss(*self._load(0)).layout, evaluate))
            model._train(loss, initial_weights, initial_weights is not None, callback)

    @cached_property
    def _file(self) -> IO[bytes]:
        """It has no name, so nobody else writes to it, and it cannot outlive its process."""
        file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _spill(self, part: int, data: Part) -> None:
        try:
            start = self._file.seek(0, os.SEEK_END)
            pickle.dump(data, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise MircrfError(f"{self._folder}: cannot write: {error.strerror or error}") from error
        self._spilt[part] = start

    def _loss(self, data: Part) -> Likelihood:
        loss = copy.copy(self._model)._loss(*data)
        loss.layout = self._layout = self._layout or loss.layout  # one copy serves every part
        return loss


@dataclass
class _Sum:
    """As much of a `Likelihood` as those trainers use."""

    layout: Layout
    evaluate: Callable[[np.ndarray], Evaluation]


def _listed(arrays: Arrays) -> list[np.ndarray]:
    return arrays if isinstance(arrays, list) else [arrays]

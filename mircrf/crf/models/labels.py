"""Between the caller's labels and boolean (frames, labels) masks of what is allowed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from operator import index
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf.checks import as_mask
from mircrf.errors import InputError

_UNKNOWN_ARE_OPEN = ContextVar("unknown_are_open", default=False)


class Span(NamedTuple):
    """The frames or tokens from `start` up to, but excluding, `end`, and their label."""

    start: int
    end: int
    label: Any


def is_mask(target: Any) -> bool:
    return isinstance(target, np.ndarray) and target.ndim > 1 and target.dtype == bool


def choose_labels(given: Iterable[Any] | None, targets: Sequence[Any]) -> list[Any]:
    """The `given` labels, or else those that occur in `targets`, sorted."""
    if given is None and any(map(is_mask, targets)):
        raise InputError("y holds masks, so `labels` must say what their columns mean")
    try:
        if given is None:
            seen = {label for one in targets if one is not None for label in _items(one)}
            given = sorted(seen - {None})
        labels = _items(given)
        distinct = set(labels)
    except TypeError as error:
        raise InputError(f"expected lists of hashable, sortable labels: {error}") from error
    if not labels:
        raise InputError("there are no labels")
    if len(distinct) < len(labels) or any(
        label in (None, np.inf) or label != label for label in labels
    ):
        raise InputError("labels must be distinct, and neither None nor NaN nor infinite")
    return labels


def to_mask(target: Any, labels: Sequence[Any], length: int, where: str) -> np.ndarray:
    """What a list of labels allows. None allows every label, for one row or for all."""
    if target is None:
        return np.ones((length, len(labels)), bool)
    if is_mask(target):
        mask = as_mask(target, where, (length, len(labels)))
        if not mask.any(axis=1).all():
            raise InputError(f"{where} allows no label in row {mask.any(axis=1).argmin()}")
        return mask
    codes = encode(target, labels, where)[:, None]
    if len(codes) != length:
        raise InputError(f"{where} has {len(codes)} labels, expected {length}")
    return (codes == np.arange(len(labels))) | (codes < 0)


@contextmanager
def unknown_labels_open(wanted: bool) -> Iterator[None]:
    """Have `encode` take an unknown label for None, wherever in a model's y it stands."""
    before = _UNKNOWN_ARE_OPEN.set(wanted)
    try:
        yield
    finally:
        _UNKNOWN_ARE_OPEN.reset(before)


def encode(target: Any, labels: Sequence[Any], where: str) -> np.ndarray:
    """The position among `labels` of each item of `target`, and -1 for None."""
    codes = {label: code for code, label in enumerate(labels)} | {None: -1}
    if _UNKNOWN_ARE_OPEN.get():
        codes = defaultdict(lambda: -1, codes)
    try:
        return np.array([codes[label] for label in _items(target)], np.int64)
    except KeyError as error:
        raise InputError(f"{where} has the unknown label {error}") from error
    except TypeError as error:
        raise InputError(f"{where} is neither a list of labels nor a boolean array") from error


def check_spans(target: Any, length: float, where: str) -> list[Span]:
    try:
        spans = [Span(index(start), index(end), label) for start, end, label in target]
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} must be a list of spans (start, end, label)") from error
    for span in spans:
        if not 0 <= span.start < span.end <= length:
            raise InputError(f"{where} has {span}, which is empty or outside 0 to {length}")
    return spans


def label_array(labels: Sequence[Any]) -> np.ndarray:
    """A 1-D array to index with codes, of objects where NumPy would alter the labels."""
    if {type(label) for label in labels} in ({str}, {int}, {float}, {bool}):
        return np.array(labels)
    return np.fromiter(labels, object, len(labels))


def _items(values: Iterable[Any]) -> list[Any]:
    if isinstance(values, np.ndarray):
        return values.tolist()
    return [value.item() if isinstance(value, np.generic) else value for value in values]

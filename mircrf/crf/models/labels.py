"""Between the caller's labels and boolean (frames, labels) masks of what is allowed."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mircrf.crf.checks import as_list, as_mask
from mircrf.errors import InputError


def is_mask(target: Any) -> bool:
    return isinstance(target, np.ndarray) and target.ndim == 2


def choose_labels(given: Iterable[Any] | None, targets: Sequence[Any]) -> list[Any]:
    """The `given` labels, or else those that occur in `targets`, sorted."""
    if given is None and any(map(is_mask, targets)):
        raise InputError("y holds masks, so `labels` must say what their columns mean")
    try:
        if given is None:
            given = sorted({label for target in targets for label in _items(target)} - {None})
        labels = _items(given)
        distinct = set(labels)
    except TypeError as error:
        raise InputError(f"labels must be hashable, and sortable unless given: {error}") from error
    if not labels:
        raise InputError("there are no labels")
    if len(distinct) < len(labels) or any(label is None or label != label for label in labels):
        raise InputError("labels must be distinct, and neither None nor NaN")
    return labels


def to_masks(
    targets: Any, labels: Sequence[Any], lengths: Sequence[int], name: str = "y"
) -> list[np.ndarray]:
    """One mask for each sequence. None allows every label, for a frame or a whole sequence."""
    codes = {label: code for code, label in enumerate(labels)} | {None: -1}
    masks = []
    for index, target in enumerate(as_list(targets, name, len(lengths))):
        where, shape = f"{name} of sequence {index}", (lengths[index], len(labels))
        if target is None:
            mask = np.ones(shape, bool)
        elif is_mask(target):
            mask = as_mask(target, where, shape)
            if not mask.any(axis=1).all():
                raise InputError(f"{where} allows no label at frame {mask.any(axis=1).argmin()}")
        else:
            known = _encode(target, codes, where)[:, None]
            if len(known) != shape[0]:
                raise InputError(f"{where} has {len(known)} labels for {shape[0]} frames")
            mask = (known == np.arange(len(labels))) | (known < 0)
        masks.append(mask)
    return masks


def label_array(labels: Sequence[Any]) -> np.ndarray:
    """A 1-D array to index with codes, of objects where NumPy would alter the labels."""
    if {type(label) for label in labels} in ({str}, {int}, {float}, {bool}):
        return np.array(labels)
    return np.fromiter(labels, object, len(labels))


def _items(values: Iterable[Any]) -> list[Any]:
    if isinstance(values, np.ndarray):
        return values.tolist()
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _encode(target: Any, codes: dict[Any, int], where: str) -> np.ndarray:
    try:
        return np.array([codes[label] for label in _items(target)], np.int64)
    except KeyError as error:
        raise InputError(f"{where} has the unknown label {error}") from error
    except TypeError as error:
        raise InputError(f"{where} is neither a list of labels nor a boolean array") from error

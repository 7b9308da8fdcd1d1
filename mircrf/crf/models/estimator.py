"""What every model shares: scikit-learn's conventions, and files free of pickle."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from mircrf.crf.checks import as_sample_weight
from mircrf.crf.inference.state_graph import StateGraph
from mircrf.crf.models.labels import unknown_labels_open
from mircrf.errors import InputError, MircrfError
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.atomic import PathLike

FORMAT_VERSION = 1
_KIND = "CRF model"


@dataclass_transform(kw_only_default=True, eq_default=False)
class Estimator:
    """A subclass's annotated fields are its options; attributes that end in `_` are learned."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _estimator_type: ClassVar[str | None] = None  # as scikit-learn names it

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("mircrf."):  # A user's subclass may have its own constructor.
            dataclass(kw_only=True, eq=False, repr=False)(cls)

    @property
    def n_features_in_(self) -> int:
        """How many features the fitted model takes."""
        return self.n_features_  # type: ignore[attr-defined]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> Self:
        """Change some of the constructor's arguments."""
        for name in params.keys() - self.get_params().keys():
            raise InputError(f"{type(self).__name__} has no option {name!r}")
        vars(self).update(params)
        return self

    def log_likelihood(self, X: Any, y: Any) -> np.ndarray:
        """Return log P(y | x) of each example, with whatever y leaves open summed out."""
        raise NotImplementedError

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the mean of `log_likelihood`, which scikit-learn's searches maximise.

        Unless `labels` were given, one that training never showed is left open, as None would be.
        """
        with unknown_labels_open(getattr(self, "labels", None) is None):
            values = self.log_likelihood(X, y)
        return float(np.average(values, weights=as_sample_weight(sample_weight, len(values))))

    def save(self, path: PathLike) -> None:
        """Write the options and all that was learned to one file."""
        write_archive(path, *self.get_state(), kind=_KIND, version=FORMAT_VERSION)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a model that `save` wrote, in this release or an earlier one."""
        header, arrays = read_archive(path, kind=_KIND, version=FORMAT_VERSION)
        try:
            return cls.from_state(header, arrays)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error

    def get_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return what `save` writes, as JSON values and named arrays, to embed in another file."""
        self._require_fitted()
        arrays: dict[str, np.ndarray] = {}
        header = {
            "model": type(self).__name__,
            "state_version": FORMAT_VERSION,
            "options": {k: _encode(v, k, arrays) for k, v in self._saved_options().items()},
            "learned": {k: _encode(v, k, arrays) for k, v in self._learned().items()},
        }
        return header, arrays

    @classmethod
    def from_state(cls, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """Rebuild a model from what `get_state` returned, in this release or an earlier one."""
        try:
            if header["model"] != cls.__name__:
                raise InputError(f"holds a {header['model']}, not a {cls.__name__}")
            if header["state_version"] > FORMAT_VERSION:
                raise InputError("was written by a newer mircrf; upgrade mircrf")
            model = cls(**{k: _decode(v, arrays) for k, v in header["options"].items()})
            learned = {k: _decode(v, arrays) for k, v in header["learned"].items()}
            vars(model).update({k: v for k, v in learned.items() if k.endswith("_")})
            model._check_learned()
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"damaged {cls.__name__} ({error!r})") from error
        return model

    def _saved_options(self) -> dict[str, Any]:
        return self.get_params()

    def _learned(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def _check_learned(self) -> None:
        """Raise unless the learned attributes fit the options and each other."""
        raise NotImplementedError

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        """Keep a failed fit from pairing its new labels with the old weights."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    def _require_fitted(self) -> None:
        if "weights_" not in vars(self):
            kind: type = MircrfError
            if theirs := sys.modules.get("sklearn.exceptions"):  # Only its users can catch theirs.
                kind = type("NotFittedError", (MircrfError, theirs.NotFittedError), {})
            raise kind(f"this {type(self).__name__} is not fitted: call fit or load first")

    def __repr__(self) -> str:
        changed = [
            f"{field.name}={value!r}" if np.isscalar(value) else f"{field.name}=..."
            for field in fields(self)
            if repr(value := getattr(self, field.name)) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import ClassifierTags, InputTags, Tags, TargetTags

        tags = Tags(
            self._estimator_type, TargetTags(required=True), input_tags=InputTags(sparse=True)
        )
        tags.classifier_tags = ClassifierTags() if self._estimator_type else None
        return tags


def _encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """JSON for `value`, with its numeric arrays moved to `arrays`."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays[name] = value
        return {"array": name}
    if isinstance(value, StateGraph):
        return {"graph": _encode(value._arrays(), name, arrays)}
    if isinstance(value, Mapping):
        return {"dict": {k: _encode(v, f"{name}.{k}", arrays) for k, v in value.items()}}
    if isinstance(value, list | tuple | range | np.ndarray):
        items = [_encode(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
        return {"tuple": items} if isinstance(value, tuple) else items
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"cannot save {name}: a {type(value).__name__} is not a number, text or tuple")


def _decode(value: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    match value:
        case {"array": name}:
            return arrays[name]
        case {"graph": parts}:
            return StateGraph(**_decode(parts, arrays))
        case {"dict": items}:
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"tuple": items}:
            return tuple(_decode(item, arrays) for item in items)
        case list():
            return [_decode(item, arrays) for item in value]
    return value

"""The user's own code, which a recipe or a flag names as `module:name`. No model file can."""

import hashlib
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from mircrf.errors import InputError, MircrfError, suggestion

_REFERENCE = re.compile(r"\w+(\.\w+)*:\w+")
_imported: dict[str, str] = {}  # by module, the digest of the source that this process ran


@dataclass(frozen=True)
class Plugin:
    """Calls what `reference` names, importing it in whichever process it finds itself."""

    reference: str
    folders: tuple[str, ...]
    digest: str = ""  # of the module's source

    @classmethod
    def find(cls, reference: str, folders: Iterable[Path]) -> Self:
        if not _REFERENCE.fullmatch(reference):
            raise InputError(f"{reference}: expected an import path, as in my_module:my_function")
        searched = tuple(dict.fromkeys(str(folder.absolute()) for folder in folders))
        digest = _source_digest(cls(reference, searched)._module())
        plugin = cls(reference, searched, digest)
        plugin._target()
        return plugin

    def __call__(self, *arguments: Any) -> Any:
        target = self._target()
        with self.blamed():
            return target(*arguments)

    def fitted(self, X: Any, y: Any) -> Any:
        """The model that this makes, which has `fit` and `predict`."""
        model = self()
        with self.blamed():
            model.fit(X, y)
        return model

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report any error as one line that names its place in the user's module."""
        try:
            yield
        except Exception as error:
            name = self.reference.partition(":")[0]
            places = [
                f" ({frame.f_code.co_filename}, line {line})"
                for frame, line in traceback.walk_tb(error.__traceback__)
                if frame.f_globals.get("__name__") == name
            ]
            cause = f"{type(error).__name__}: {error}{''.join(places[-1:])}"
            raise MircrfError(f"{self.reference}: {cause}") from error

    def _target(self) -> Any:
        module, name = self._module(), self.reference.partition(":")[2]
        if not callable(target := getattr(module, name, None)):
            names = [key for key, value in vars(module).items() if callable(value)]
            advice = f"; {suggestion(name, names)}" if names else ""
            raise InputError(f"{self.reference}: no such function or class{advice}")
        return target

    def _module(self) -> Any:
        name = self.reference.partition(":")[0]
        if name in sys.modules and self.digest and _imported.get(name) == self.digest:
            return sys.modules[name]
        # Last, so that a stray file cannot take the place of an installed package.
        sys.path += [folder for folder in self.folders if folder not in sys.path]
        importlib.invalidate_caches()
        with self.blamed():
            module = importlib.import_module(name)
            # A cluster's workers outlive many edits of the module.
            if _imported.setdefault(name, digest := _source_digest(module)) != digest:
                module, _imported[name] = importlib.reload(module), digest
        if self.digest not in ("", digest):
            raise MircrfError(f"{self.reference}: its file is not the one that the run began with")
        return module


def _source_digest(module: Any) -> str:
    file = getattr(module, "__file__", None) and inspect.getsourcefile(module)
    source = Path(file).read_bytes() if file and Path(file).is_file() else module.__name__.encode()
    return hashlib.sha256(source).hexdigest()[:32]

"""The worker's side of a call: the same in a local process and on a cluster."""

import pickle
import threading
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

_FUNCTIONS_KEPT = 4
# By token, the most recently used last. A function keeps its state from one call to the next.
_functions: dict[str, Callable[[Any], Any]] = {}
_one_at_a_time = threading.Lock()  # catching warnings is not safe in threads


class Request(NamedTuple):
    """Call the function known as `token`. Without an `item`, forget it."""

    token: str
    function: bytes | None
    item: bytes | None


class Reply(NamedTuple):
    value: Any
    error: Exception | None
    warned: list[tuple[str, type[Warning]]]


def answer(request: Request) -> bytes | None:
    """A pickled `Reply`; or None if this worker must first be sent the function."""
    with _one_at_a_time, warnings.catch_warnings(record=True) as caught:
        function = _functions.pop(request.token, None)
        if request.item is None or (function is None and request.function is None):
            return None
        value, error = None, None
        try:
            if function is None:
                function = pickle.loads(request.function or b"")
            _functions[request.token] = function
            for token in list(_functions)[:-_FUNCTIONS_KEPT]:
                del _functions[token]
            value = function(pickle.loads(request.item))
        except Exception as raised:
            raised.add_note(f"In a worker:\n{traceback.format_exc()}")
            error = raised
        warned = [(str(warning.message), warning.category) for warning in caught]
        return bytes(cloudpickle.dumps(Reply(value, error, warned)))

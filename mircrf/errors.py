"""The errors and warnings that mircrf raises on purpose."""

from collections.abc import Iterable


class MircrfError(Exception):
    """Root of every deliberate error. Its message is one line that names the cause."""


class InputError(MircrfError, ValueError):
    """A file, array or option that cannot be used as given."""


class MircrfWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a `word` that is none of the `choices`."""
    import difflib

    close = difflib.get_close_matches(word, choices := list(choices), n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"

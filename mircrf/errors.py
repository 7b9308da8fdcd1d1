"""The errors and warnings that mircrf raises on purpose."""


class MircrfError(Exception):
    """Root of every deliberate error. Its message is one line that names the cause."""


class InputError(MircrfError, ValueError):
    """A file, array or option that cannot be used as given."""


class MircrfWarning(UserWarning):
    """The result stands, but something about it deserves a look."""

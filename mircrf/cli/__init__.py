"""The `mircrf` command. Each subcommand imports its library only when it runs."""

import gc
import io
import logging
import os
import signal
import sys
import warnings

from mircrf.errors import MircrfWarning


def main() -> None:
    # Our matrices are too small for BLAS threads, which would spin and double the CPU time.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports make many objects and little garbage, so collecting often would only cost time.
    gc.set_threshold(100_000)

    from mircrf.console.messages import StatusHandler, explained, say, show_warning

    # Redirected on Windows, output is in a code page that lacks most characters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = show_warning
    warnings.simplefilter("always", MircrfWarning)
    logging.getLogger("mircrf").addHandler(StatusHandler())
    logging.getLogger("mircrf").setLevel(logging.INFO)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it remarks on each font without bold
    # Unwinding, unlike the default, removes files that are half written.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        from mircrf.cli.app import make_app, with_command

        words = with_command(sys.argv[1:])
        # Click expands wildcards on Windows, where the shell does not, only in its own arguments.
        sys.argv[1:] = words
        make_app(words)(prog_name="mircrf")
    except Exception as error:
        say(str(explained(error)))
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter a last collection of everything that was imported

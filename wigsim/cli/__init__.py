"""The `wigsim` command. This is the one place where errors become messages and exit codes."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start threads that wigsim never uses
    sys.set_int_max_str_digits(0)  # for seeds and exact probabilities; circuits have their own limit
    # Like Ctrl-C, these unwind, and so remove a half-written file. `nohup` has its signal ignored.
    for stop in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
        if signal.getsignal(stop) is signal.SIG_DFL:
            signal.signal(stop, lambda number, _: sys.exit(128 + number))
    # Imports leave no garbage, and looking for some, then and at exit, is a tenth of a short run.
    gc.set_threshold(200_000)
    code = execute(sys.argv[1:])
    gc.freeze()
    if code == 130:
        os._exit(code)  # files are in order by now, and a thread may still be sorting a large block
    if code:
        _abandon_output()
    return code


def execute(arguments: Sequence[str]) -> int:
    """Runs one command line, and returns its exit code."""
    try:
        return _with_messages(arguments)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _abandon_output()
        return 0


def _with_messages(arguments: Sequence[str]) -> int:
    import click

    from wigsim.cli import completion, quoting
    from wigsim.cli.group import wigsim
    from wigsim.cli.streams import is_closed_pipe, notice, prepare
    from wigsim.core.errors import CircuitError, UnavailableBackend, explained

    try:
        prepare()
        if os.environ.get(completion.VARIABLE):
            completion.answer(wigsim)
            return 0
        with wigsim.make_context("wigsim", list(arguments)) as context, quoting.with_lines(context):
            wigsim.invoke(context)
        return 0
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except CircuitError as error:
        notice(explained(error), located=error.place is not None)
    except UnavailableBackend as error:
        notice(str(error))
        return 2
    except (OSError, MemoryError) as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            raise BrokenPipeError from None
        notice(explained(error))
    return 1


def _abandon_output() -> None:
    """Python flushes stdout as it exits. That must not wait for a stalled pipe, or fail once more."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

"""How the command speaks: notes on standard output, and one message on standard error when it stops."""

import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator
from types import FrameType

from dart_py.errors import DartError
from dart_py.plugins import came_from_plugin, explain

DEBUG_VARIABLE = "DART_PY_DEBUG"


class _Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message in self._said:  # `run` takes two programs through one namelist
            return
        self._said.add(message)
        # That compiling takes time is news for library users too, hence its level, but it is no fault.
        is_warning = record.levelno >= logging.WARNING and record.name != "dart_py.compiled"
        with contextlib.suppress(BrokenPipeError):  # a closed pipe is no reason to lose the run
            _say(f"warning: {message}" if is_warning else message, error=is_warning)


def _say(message: str, *, error: bool) -> None:
    # Names from users' files must not reach a terminal as control codes.
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


class _Stopped(BaseException):
    pass


def _stop(number: int, frame: FrameType | None) -> None:
    raise _Stopped(number)


@contextlib.contextmanager
def speaking() -> Iterator[None]:
    """Show the log, and turn what users can act on into a message and an exit status."""
    logger, handler = logging.getLogger("dart_py"), _Console()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    # A batch system's signal or a lost terminal must unwind like Ctrl-C, so that drafts are removed.
    numbers = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    caught = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]  # not under nohup
    for number in caught:
        signal.signal(number, _stop)
    try:
        yield
    except (KeyboardInterrupt, _Stopped) as stop:
        _say("dart-py: stopped. Earlier outputs are as they were.", error=True)
        raise SystemExit(128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)) from None
    except (Exception, SystemExit) as problem:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        _say(f"dart-py: error: {_message(problem)}", error=True)
        raise SystemExit(1) from None
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
        logger.removeHandler(handler)
        logger.setLevel(level)


def _message(problem: BaseException) -> str:
    if isinstance(problem, DartError):
        return str(problem)
    if isinstance(problem, MemoryError):
        return f"The run does not fit in memory. {problem}"
    if came_from_plugin(problem):
        return f"A plugin failed: {explain(problem)}. Set {DEBUG_VARIABLE}=1 for the traceback."
    if isinstance(problem, OSError):
        return f"{problem.filename}: {problem.strerror}." if problem.filename else f"{problem}."
    return (
        f"Unexpected {explain(problem)}. If you use plugins, try `dart-py check` on them; "
        f"otherwise this is a fault in dart-py. Set {DEBUG_VARIABLE}=1 for the traceback."
    )

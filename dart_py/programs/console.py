"""How the command speaks: notes on standard output, and one message on standard error when it stops."""

import contextlib
import logging
import os
import signal
import sys
import time
from collections.abc import Iterator
from functools import partial
from types import FrameType
from typing import TYPE_CHECKING

from dart_py.errors import DartError
from dart_py.plugins import came_from_plugin, explain
from dart_py.ranks import Ranks, launched

if TYPE_CHECKING:
    from dart_py.mpi import MpiRanks

DEBUG_VARIABLE = "DART_PY_DEBUG"
_GRACE_SECONDS = 2.0


class _Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()
        self.ranks: MpiRanks | None = None

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message in self._said:  # `run` takes two programs through one namelist
            return
        self._said.add(message)
        if self.ranks and not self.ranks.is_first:
            self.ranks.notes.append((record.name, record.levelno, message))
            return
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
def speaking(*, with_ranks: bool = False) -> Iterator[Ranks]:
    """Show the log, and turn what users can act on into a message and an exit status.

    `with_ranks` joins any other processes that a launcher has started. The first speaks for them all.
    """
    number, count = launched() if with_ranks else (0, 1)
    logger, handler = logging.getLogger("dart_py"), _Console()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    # A batch system's signal or a lost terminal must unwind like Ctrl-C, so that drafts are removed.
    numbers = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
    caught = [each for each in numbers if signal.getsignal(each) == signal.SIG_DFL]  # not under nohup
    for each in caught:
        signal.signal(each, _stop)
    try:
        if count > 1:
            from dart_py.mpi import MpiRanks

            handler.ranks = MpiRanks(count, _message)
            handler.ranks.share_cores()
        with (ranks := handler.ranks or Ranks()).together():
            yield ranks
    except (KeyboardInterrupt, _Stopped) as stop:
        speak = partial(_say, _with_notes("dart-py: stopped. Earlier outputs are as they were.", stop), error=True)
        status = 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
        if handler.ranks:
            handler.ranks.leave(status, speak)
        speak()
        raise SystemExit(status) from None
    except (Exception, SystemExit) as problem:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        if number == 0:
            _say(_with_notes(f"dart-py: error: {_message(problem)}", problem), error=True)
        elif count > 1 and not handler.ranks:  # a launcher would kill the first before it has spoken
            time.sleep(_GRACE_SECONDS)
        raise SystemExit(1) from None
    finally:
        for each in caught:
            signal.signal(each, signal.SIG_DFL)
        logger.removeHandler(handler)
        logger.setLevel(level)


def _with_notes(message: str, problem: BaseException) -> str:
    notes = getattr(problem, "__notes__", ())
    return f"{message}\n{' '.join(notes)}" if notes else message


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

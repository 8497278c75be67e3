"""The errors that users can act on. Commands print them without a traceback."""

from collections.abc import Iterable


class DartError(Exception):
    """Bad input, or a run that cannot go on. The message names the place and the cause."""

    def reworded(self, message: str) -> "DartError":
        """The same sort of error, with the same notes."""
        other = type(self)(message)
        other.__notes__ = list(getattr(self, "__notes__", ()))
        return other


class PluginError(DartError):
    """A plugin cannot be loaded, or breaks its contract."""


class NotProvidedError(DartError):
    """A plugin lacks an optional part of its contract that this run needs."""


class RankError(DartError):
    """Under MPI, what every rank raises when one has failed. It has that rank's message."""


def nearest(word: str, candidates: Iterable[str], likeness: float = 0.6) -> str | None:
    """The candidate that `word` most probably misspells."""
    import difflib

    by_lower = {candidate.lower(): candidate for candidate in candidates}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=likeness)
    return by_lower[close[0]] if close else None


def suggestion(word: str, candidates: Iterable[str], likeness: float = 0.6) -> str:
    """A sentence to end a message with, or nothing if no candidate is near."""
    match = nearest(word, candidates, likeness)
    return f" Did you mean {match}?" if match else ""

"""Output files that appear together and whole, or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Self

from dart_py.errors import DartError


class Outputs:
    """Hands out a hidden draft for each output, and renames them all when the `with` block succeeds."""

    def __init__(self, keep: Iterable[Path] = (), states: Iterable[Path] = ()) -> None:
        """No output may replace the inputs in `keep`, and only a final state may replace those in `states`."""
        self._states = {path.resolve() for path in states}
        self._keep = {path.resolve() for path in keep}
        self._drafts: dict[Path, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._publish()
        finally:
            for draft in self._drafts.values():
                draft.unlink(missing_ok=True)

    def draft(self, path: Path, *, may_replace_input: bool = False) -> Path:
        """An empty file to write in place of `path`. Ask before the long work: it proves the folder writable."""
        target = path.resolve()  # write through a symbolic link, as DART does
        if target in self._drafts:
            raise DartError(f"{path}: two of this run's outputs have this name.")
        if target in self._keep or (target in self._states and not may_replace_input):
            raise DartError(f"{path}: this input would be replaced by an output. Rename one of them.")
        if target.exists() and not target.is_file():
            raise DartError(f"{path}: cannot write this output: something other than a file has its name.")
        draft = target.with_name(f".{target.name[:200]}.{os.urandom(4).hex()}.partial")
        try:
            draft.touch(exist_ok=False)
        except OSError as problem:
            cause = problem.strerror if target.parent.is_dir() else "its folder does not exist"
            raise DartError(f"{path}: cannot write this output: {cause}.") from problem
        self._drafts[target] = draft
        return draft

    def is_input_state(self, path: Path) -> bool:
        return path.resolve() in self._states

    def _publish(self) -> None:
        earlier: dict[Path, Path] = {}
        published: list[Path] = []
        try:
            for target, draft in self._drafts.items():
                if target.exists():
                    shutil.copymode(target, draft)
                    earlier[target] = draft.with_suffix(".earlier")
                    _keep_aside(target, earlier[target])
                published.append(target)
                draft.replace(target)
        except BaseException:
            for target in published:
                if target not in earlier:
                    target.unlink(missing_ok=True)
            for target, kept in earlier.items():
                with contextlib.suppress(FileNotFoundError):
                    kept.replace(target)
                    kept.unlink()  # renaming one hard link onto another leaves both
            raise
        for kept in earlier.values():
            kept.unlink()


def _keep_aside(path: Path, aside: Path) -> None:
    try:
        aside.hardlink_to(path)  # so that `path` is never absent
    except OSError:
        path.replace(aside)

"""A checkpoint on disk: a folder `cycle_N`, which counts only once its `checkpoint.json` is there."""

import contextlib
import json
import os
import re
import shutil
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from dart_py.errors import DartError
from dart_py.formats.plain_data import Arrays

FORMAT_VERSION = 1
_INDEX, _FOLDER = "checkpoint.json", re.compile(r"cycle_(\d+)")
_BYTES_AT_ONCE = 2**22


class Checkpoint:
    def __init__(self, parent: Path, cycle: int) -> None:
        self.cycle, self.folder = cycle, parent / f"cycle_{cycle}"
        self.checksums: dict[str, int] = {}
        """Of the files that this process has written, or that the index lists."""

    @classmethod
    def all_in(cls, parent: Path) -> list[Self]:
        """Finished or not, the latest last."""
        names = (_FOLDER.fullmatch(path.name) for path in parent.glob("cycle_*"))
        return [cls(parent, cycle) for cycle in sorted(int(name[1]) for name in names if name)]

    @classmethod
    def latest(cls, parent: Path) -> Self | None:
        return next((each for each in reversed(cls.all_in(parent)) if (each.folder / _INDEX).is_file()), None)

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / _INDEX).unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    # Writing. Every file reaches the disk before the index does.

    def put_array(self, name: str, array: Any) -> None:
        with self._writing(f"{name}.npy") as path:
            np.save(path, array)

    def put_state(self, name: str, state: Mapping[str, Any], arrays: Arrays) -> None:
        with self._writing(f"{name}.npz") as path:
            np.savez(path, *arrays, state=np.frombuffer(json.dumps(state).encode(), np.uint8))

    def put_file(self, name: str, source: Path) -> None:
        with self._writing(name) as path:
            shutil.copyfile(source, path)

    def finish(self, facts: Mapping[str, Any], checksums: Mapping[str, int]) -> None:
        with self._writing("index.partial") as path:
            index = {"format_version": FORMAT_VERSION, "cycle": self.cycle, **facts, "crc32": dict(checksums)}
            path.write_text(json.dumps(index, indent=2) + "\n")
        path.replace(self.folder / _INDEX)

    @contextlib.contextmanager
    def _writing(self, name: str) -> Iterator[Path]:
        self.folder.mkdir(parents=True, exist_ok=True)
        yield (path := self.folder / name)
        with path.open("r+b") as file:
            os.fsync(file)
        self.checksums[name] = _checksum(path)

    # Reading.

    @contextlib.contextmanager
    def reading(self) -> Iterator[dict[str, Any]]:
        """Gives the index. Whatever is amiss within this becomes one error."""
        try:
            index = json.loads((self.folder / _INDEX).read_bytes())
            if index["format_version"] > FORMAT_VERSION:
                raise DartError(f"{self.folder}: this checkpoint is of a later release of dart-py.")
            if index["cycle"] != self.cycle:
                raise ValueError(f"it is of cycle {index['cycle']}")
            self.checksums = dict(index["crc32"])
            yield index
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as problem:
            cause = f"{problem.filename}: {problem.strerror}" if isinstance(problem, OSError) else repr(problem)
            raise self._damaged(cause) from problem

    def file(self, name: str) -> Path:
        if _checksum(path := self.folder / name) != self.checksums[name]:
            raise self._damaged(f"{name} is not as it was written")
        return path

    def array(self, name: str) -> Any:
        """Mapped, so that only the rows that are used take memory."""
        return np.load(self.file(f"{name}.npy"), mmap_mode="r")

    def state(self, name: str) -> tuple[dict[str, Any], Arrays]:
        with np.load(self.file(f"{name}.npz")) as stored:
            return json.loads(stored["state"].tobytes()), [stored[f"arr_{at}"] for at in range(len(stored) - 1)]

    def _damaged(self, cause: str) -> DartError:
        return DartError(f"{self.folder}: cannot go on from this checkpoint ({cause}). Run without --resume.")


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while data := file.read(_BYTES_AT_ONCE):
            checksum = zlib.crc32(data, checksum)
    return checksum

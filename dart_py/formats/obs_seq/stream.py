"""The part of a file that is being read, so that a large one is never held whole."""

from collections.abc import Iterator

import numpy as np

from dart_py.arrays import Bytes
from dart_py.errors import DartError
from dart_py.formats.limits import MAX_OBSERVATION_BYTES, MEGABYTE

_TAIL_BYTES = 20_000


class Stream:
    def __init__(self, blocks: Iterator[bytes], source: str) -> None:
        self.source, self._blocks = source, blocks
        self.data, self.position, self.ended = b"", 0, False
        self.tail = b""
        """The last bytes read, which may reach back before `data`."""
        self.dropped = 0
        """How many bytes came before `data`."""

    @property
    def array(self) -> Bytes:
        return np.frombuffer(self.data, dtype=np.uint8)

    def drop(self) -> None:
        """Let go of what lies before the position."""
        self.dropped += self.position
        self.data, self.position = self.data[self.position :], 0

    def extend(self, context: str) -> None:
        """Read on, since `data` is too short for the header or for one observation."""
        if len(self.data) > MAX_OBSERVATION_BYTES:
            raise DartError(
                f"{self.place(self.position)}, {context}: it is longer than the limit, "
                f"{MAX_OBSERVATION_BYTES // MEGABYTE} MB."
            )
        block = next(self._blocks, b"")
        self.data, self.ended = self.data + block, not block
        self.tail = (self.tail + block[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def place(self, position: int) -> str:
        return f"{self.source}, byte {self.dropped + position}"

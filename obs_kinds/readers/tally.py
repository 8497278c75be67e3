"""Counting what became of a file's reports."""

from pathlib import Path

import numpy as np

from dart_py import Bools, Conversion, Ints, ObsSequence


class Tally:
    def __init__(self, path: Path, lines: Ints) -> None:
        """`lines` has each report's line number."""
        self.path, self.lines = path, lines
        self.kept: Bools = np.ones(len(lines), dtype=bool)
        self._dropped: dict[str, int] = {}
        self._notes: dict[str, int] = {}
        self._places: dict[str, str] = {}

    def drop(self, rows: Bools, reason: str) -> None:
        self._count(self._dropped, rows, reason)
        self.kept &= ~rows

    def note(self, rows: Bools, text: str) -> None:
        """Reports that are already dropped do not count."""
        self._count(self._notes, rows, text)

    def conversion(self, sequence: ObsSequence) -> Conversion:
        return Conversion(sequence, len(self.lines), self._dropped, self._notes, self._places)

    def _count(self, counts: dict[str, int], rows: Bools, text: str) -> None:
        rows = rows & self.kept
        if count := int(np.count_nonzero(rows)):
            counts[text] = counts.get(text, 0) + count
            self._places.setdefault(text, f"{self.path.name}, line {self.lines[rows.argmax()]}")

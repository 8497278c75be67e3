"""The most that an input may hold. Each limit is far above real use, and is tabled in docs/file_formats.md."""

from typing import NamedTuple

MEGABYTE = 10**6


class TextLimits(NamedTuple):
    size: int
    """In bytes, once decompressed."""
    lines: int
    line_length: int


NAMELIST = TextLimits(4 * MEGABYTE, 200_000, 1_000_000)
FILE_LIST = TextLimits(100 * MEGABYTE, 1_000_000, 4096)
QCEFF_TABLE = TextLimits(4 * MEGABYTE, 10_000, 10_000)
IMPACT_TABLE = TextLimits(100 * MEGABYTE, 1_000_000, 10_000)

MAX_GROUPS = 1000
MAX_ASSIGNMENTS = 10_000
"""In one namelist group."""
MAX_VALUES = 100_000
"""In one namelist group, with repeat counts written out."""

MAX_OBSERVATIONS = 1_000_000_000
MAX_COLUMNS = 100_000
"""Of each in a sequence's header: copies, QC values and types."""
MAX_OBSERVATION_BYTES = 32 * MEGABYTE
"""For one observation with its metadata, and for the header."""
MAX_METADATA_RECORDS = 1000
"""For one observation in a binary file."""

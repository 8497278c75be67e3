"""Opening an observation sequence in whichever form it has."""

import codecs
import os
from pathlib import Path

from dart_py.errors import DartError
from dart_py.formats.obs_seq.ascii_reader import read_ascii
from dart_py.formats.obs_seq.binary import byte_order_of, read_binary
from dart_py.formats.obs_seq.contents import to_sequence
from dart_py.formats.obs_seq.sequence import ObsSequence
from dart_py.formats.text import decode, read_bytes


def read_obs_seq(path: str | os.PathLike[str]) -> ObsSequence:
    """Read a DART observation sequence: ASCII or binary, of either byte order and precision."""
    source = os.fspath(path)
    data = read_bytes(Path(path), "the observation sequence")
    if byte_order := byte_order_of(data):
        return to_sequence(read_binary(data, source, byte_order), source)
    has_mark = data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if has_mark or b"\n" not in data[:1000]:
        data = decode(data).encode()
    if not data[:1000].lstrip().lower().startswith(b"obs_sequence"):
        cause = "it does not start with 'obs_sequence'" if data.strip() else "it is empty"
        raise DartError(f"{source}, line 1: this is not a DART observation sequence: {cause}.")
    return to_sequence(read_ascii(data, source), source)

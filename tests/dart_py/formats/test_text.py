import gzip

import pytest

from dart_py.errors import DartError
from dart_py.formats.text import open_bytes, read_bytes

LINES = b"first\nsecond\n"


@pytest.mark.parametrize(("name", "data"), [("plain.gz", LINES), ("packed.txt", gzip.compress(LINES))], ids=["a", "b"])
def test_gzip_is_known_by_its_content(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with open_bytes(tmp_path / name, "the table") as file:
        assert list(file) == [b"first\n", b"second\n"]


def test_gzip_cut_at_any_byte_is_refused(tmp_path):
    packed = gzip.compress(LINES)
    for length in range(2, len(packed)):
        (tmp_path / "cut").write_bytes(packed[:length])
        with pytest.raises(DartError, match=r"cut: cannot read the table: the gzip file is cut short"):
            read_bytes(tmp_path / "cut", "the table")


@pytest.mark.parametrize("place", [10, -6])
def test_damaged_gzip_is_refused(tmp_path, place):
    packed = bytearray(gzip.compress(LINES))
    packed[place] ^= 0x06
    (tmp_path / "bad").write_bytes(packed)
    with pytest.raises(DartError, match=r"bad: cannot read the table: the gzip file is"):
        read_bytes(tmp_path / "bad", "the table")


def test_missing_file_is_named(tmp_path):
    with pytest.raises(DartError, match=r"absent: cannot read the table: No such file"):
        read_bytes(tmp_path / "absent", "the table")

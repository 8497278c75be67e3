import contextlib
import dataclasses
import gzip
import os
import re

import numpy as np
import pytest

import dart_comparison
from dart_py import DartError, MetadataLayout, ObsSequence, read_obs_seq
from dart_py.formats import text
from obs_seq_files import TEXT, assert_same, binary_file
from support import CASES

LAYOUTS = {"WIND": MetadataLayout("compass", {"points": int, "ambiguous": int})}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "obs_seq").write_text(TEXT)
    return tmp_path / "obs_seq"


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", "\r")])
@pytest.mark.parametrize("end", ["", "\n", "\n\n \n", "\n\x1a"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_as_editors_save_it(path, encoding, newline, end, pack):
    wanted = read_obs_seq(path)
    edited = TEXT.rstrip().replace("obdef", "\nobdef").replace(" OBS ", "\tOBS\t") + end
    path.write_bytes(pack(edited.replace("\n", newline).encode(encoding)))
    assert_same(read_obs_seq(path), wanted)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_neither_values_nor_places_depend_on_where_the_blocks_end(path, monkeypatch, encoding):
    wanted = read_obs_seq(path)
    for size in range(40, 140):
        monkeypatch.setattr(text, "BLOCK_BYTES", size)
        path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
        assert_same(read_obs_seq(path), wanted)
        path.write_bytes(TEXT.replace(" 2 1 10 3", " 2 1 x 3").replace("\n", "\r\n").encode(encoding))
        with pytest.raises(DartError, match="line 44, observation 3 of 3"):
            read_obs_seq(path)


def test_round_trip_through_both_forms(path):
    original = sequence = read_obs_seq(path)
    for binary, layouts in ((False, None), (True, LAYOUTS), (True, None), (False, LAYOUTS)):
        sequence.write(path, binary=binary, layouts=layouts)
        sequence = read_obs_seq(path)
    assert_same(sequence, original)


def test_undescribed_metadata_cannot_change_form_and_the_file_stays(path):
    with pytest.raises(DartError, match=r"observation 1 \(WIND\).*in ASCII"):
        read_obs_seq(path).write(path, binary=True)
    assert [file.read_text() for file in path.parent.iterdir()] == [TEXT]


@pytest.mark.parametrize("name", ["core_binary_obs", "full_obs_metadata"])
def test_darts_own_file_is_rewritten_as_an_independent_reader_sees_it(name, tmp_path):
    original = CASES / name / "expected" / "obs_seq.final"
    read_obs_seq(original).write("copy", binary=name == "core_binary_obs")
    assert dart_comparison.read_sequence(tmp_path / "copy") == dart_comparison.read_sequence(original)


@pytest.mark.parametrize("real", "fd")
@pytest.mark.parametrize("extras", [[[]], [[("3i", 1, 2, 3)], []]])
def test_binary_network_has_its_precision_told_by_the_variance(path, real, extras):
    path.write_bytes(gzip.compress(binary_file(">", real, extras, copies=0)))
    sequence = read_obs_seq(path)
    assert (sequence.locations[0].tolist(), sequence.error_variances[0]) == ([1, 0.5, 10, 3], 2)


def test_every_double_survives_text_and_is_read_as_python_reads_it(tmp_path):
    generator = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-110, 110)
    values = np.concatenate(
        [
            generator.integers(0, 2**64, 20_000, dtype=np.uint64).view(float),
            generator.standard_normal(50_000) * 10.0 ** generator.integers(-25, 25, 50_000),
            *(np.nextafter(powers, toward) for toward in (0, powers, np.inf)),
            [0.0, -0.0, np.inf, -np.inf, 5e-324, 1e99, 1e-99, 2.0**53],
        ]
    )
    ObsSequence.from_arrays(-1, np.zeros(len(values)), 1.0, values).write("obs_seq")
    np.testing.assert_array_equal(read_obs_seq("obs_seq").values, values)
    by_python = [float(block.split()[1]) for block in (tmp_path / "obs_seq").read_text().split(" OBS ")[1:]]
    np.testing.assert_array_equal(by_python, values)


def test_decimal_text_is_correctly_rounded(tmp_path):
    generator = np.random.default_rng(1)
    words = [f"{x:.{generator.integers(22)}e}" for x in generator.standard_normal(20_000) * 10.0**-7]
    words += ["9007199254740993", "9007199254740992.5", "4503599627370497.5", "1e23", "0.1", "+.5", "1e400"]
    ObsSequence.from_arrays(-1, np.zeros(len(words)), 1.0, 0.75).write("obs_seq")
    text = (tmp_path / "obs_seq").read_text().replace("0.75000000000000000", "{}").format(*words)
    (tmp_path / "obs_seq").write_text(text)
    assert read_obs_seq("obs_seq").values.tolist() == [float(word) for word in words]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" obs_sequence", "junk", "line 1: this is not a DART observation sequence"),
        ("num_obs: 3", "num_obs: 2000000000", "claims 2000000000 observations"),
        ("num_obs: 3", "num_obs: 4", "observation 4 of 4: the file ends early"),
        ("num_obs: 3", "num_obs: 2", "line 37, at the end: expected no more than the header's 2"),
        ("truth\n", "", "'first: N last: N' after 3 names"),
        ("2*4.5", "4.5 x", "line 27, observation 2 of 3: expected one number for each copy, found '4.5 x'"),
        (" NaN", " None", "line 38, observation 3 of 3: expected a number"),
        (" 2.5E-001", " 0,25", "line 25, observation 1 of 3: expected its error variance"),
        (" 2 1 5", " 2 2 5", "observation 3: it links to observation 2, which makes a loop"),
        (" 2 1 5", " 2 8 5", "links to observation 8, but the file holds 3"),
        ("kind\n 9", "kind\n 8", "observation 3: kind 8 is not in the header"),
        (" 2 1 10 3", " 2 1 10 2.5", "observation 3: its vertical code, 2.5, is not a whole number"),
        (" 2.5E-001", " 2.5\0\0\0\0\0", "line 25, observation 1 of 3: expected its error variance"),
        (" 60 1", " 60.5 1", "line 35, observation 2 of 3: expected its time"),
        (" 60 1", " -60 1", "observation 2: its time is negative"),
        ("loc3d\n 1 0", "loc1d\n 1 0", "line 31, observation 2 of 3: expected the same location kind"),
        ("external_FO 3", "external_FO 4", "line 47, observation 3: expected as many numbers"),
        (" 120 1\n 4\n", " 120 1\n", "observation 3 of 3: expected its time"),
    ],
)
def test_fault_names_its_place(path, old, new, message):
    assert old in TEXT
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(DartError) as caught:
        read_obs_seq(path)
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)


def test_observations_off_the_list_are_left_out_with_a_warning(path, caplog):
    path.write_text(TEXT.replace("first: 2", "first: 3"))
    assert read_obs_seq(path).keys.tolist() == [3, 1]
    assert "1 of 3 observations are not on the linked list" in caplog.text


@pytest.mark.parametrize("extras", [[[], [], []], [[("d", 1.0)]] * 3])
def test_binary_cut_anywhere_is_refused(tmp_path, extras):
    data = binary_file("<", "d", extras)
    for length in range(len(data)):
        (tmp_path / "obs_seq").write_bytes(data[:length])
        with pytest.raises(DartError):
            read_obs_seq("obs_seq")


@pytest.mark.parametrize("blanks", ["", "     "], ids=["ours", "gfortran's"])
@pytest.mark.parametrize(
    "variances", [(2.5, 1.2345), (1.25e-3, 1.25e-3), (3.0, 1.25e-3), (1e-3, 2e-13), (0.75,)], ids=str
)
def test_text_cut_anywhere_is_refused_or_else_warned_of(path, caplog, variances, blanks):
    count = len(variances)
    ObsSequence.from_arrays("A", [0.5] * count, variances, 1.0, metadata="beam\n 7 8\n 0.5").write(path)
    data = path.read_bytes()
    if blanks:
        data = re.sub(rb"(\.\d{16,})\n", rb"\1     \n", data.replace(b"E-", b"E-0"))
    misread = []
    path.write_bytes(data)
    for length in reversed(range(len(data.rstrip()))):
        os.truncate(path, length)
        caplog.clear()
        with contextlib.suppress(DartError):
            if read_obs_seq(path).error_variances.tolist() != list(variances):
                misread.append((data[:length].split()[-1], "Check that it is whole" in caplog.text))
    # These look like whole files: a mantissa of full length, and metadata with none to compare it with.
    untold = {(3.0, 1.25e-3): [(b"1.2500000000000000", True)], (1e-3, 2e-13): [(b"2.0000000000000001", True)]}
    assert [each for each in misread if count > 1 or len(each[0]) > 3] == untold.get(variances, [])


def test_name_ending_in_gz_gets_gzip_with_the_same_bytes_each_time(path):
    sequence = read_obs_seq(path)
    for name in ("plain", "a.gz", "b.GZ"):
        sequence.write(name)
    plain, first, second = (path.with_name(name).read_bytes() for name in ("plain", "a.gz", "b.GZ"))
    assert (gzip.decompress(first), first) == (plain, second)


@pytest.mark.parametrize("binary", [False, True])
def test_empty_sequence_round_trips(binary):
    ObsSequence.from_arrays("A", [], 1.0, []).write("obs_seq", binary=binary)
    assert len(read_obs_seq("obs_seq")) == 0


def test_columns_are_checked():
    sequence = ObsSequence.from_arrays(["B", "A", -3], [0.1, 0.2, 0.3], 1.0, [1, 2, 3], times=[5, 0, 5])
    assert (sequence.types.tolist(), sequence.values.tolist()) == (["A", "B", "IDENTITY"], [2, 1, 3])
    with pytest.raises(DartError, match="3 locations, but values has shape"):
        ObsSequence.from_arrays("A", [0.1, 0.2, 0.3], 1.0, [1, 2])
    with pytest.raises(DartError, match="copies has shape"):
        dataclasses.replace(sequence, copy_names=("a", "b")).write("obs_seq")

import contextlib
import dataclasses
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dart_comparison
from dart_py import DartError, MetadataLayout, ObsSequence, read_obs_seq
from support import CASES

# File order 1, 2, 3; list order 2, 3, 1.
TEXT = """\
 obs_sequence
obs_kind_definitions
 2
 7 WIND
 9 TEMPERATURE
 num_copies: 2 num_qc: 1
 num_obs: 3 max_num_obs: 9
observation
truth
Data QC
 first: 2 last: 1
 OBS 1
 1.0D1, 1.0-100
 0
 3 2*-1
obdef
loc3d
 0.5 -0.25
 850. 2
kind
 7
compass
 32 0
 0 2
 2.5E-001
 OBS 2
 2*4.5
 1.0
 -1,3,-1
obdef
loc3d
 1 0 0 -1
kind
 -12
 60 1
 1
 OBS 3
 NaN
 -888888.0
 0
 2 1 5
obdef
loc3d
 2 1 10 3
kind
 9
external_FO 3 3
 1.5 2.5
 3.5
 120 1
 4
"""
LAYOUTS = {"WIND": MetadataLayout("compass", {"points": int, "ambiguous": int})}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "obs_seq").write_text(TEXT)
    return tmp_path / "obs_seq"


def assert_same(found, wanted, ignore=("keys", "source")):
    for name, value in vars(wanted).items():
        if name not in ignore:
            np.testing.assert_equal(*(np.asarray(v).tolist() for v in (getattr(found, name), value)), err_msg=name)


def test_list_directed_text_in_linked_order(path):
    sequence = read_obs_seq(path)
    assert len(sequence) == 3
    assert sequence.keys.tolist() == [2, 3, 1]
    assert sequence.types.tolist() == ["IDENTITY", "TEMPERATURE", "WIND"]
    assert sequence.kinds.tolist() == [-12, 9, 7]
    assert sequence.times.tolist() == [86460, 86520, 172800]
    np.testing.assert_array_equal(sequence.copies, [[4.5, 4.5], [np.nan, -888888], [10, 1e-100]])
    assert sequence.locations.tolist() == [[1, 0, 0, -1], [2, 1, 10, 3], [0.5, -0.25, 850, 2]]
    assert sequence.error_variances.tolist() == [1, 4, 0.25]
    assert sequence.column("data qc").tolist() == [1, 0, 0]
    assert sequence.covariance_groups.tolist() == [-1, 5, -1]
    assert sequence.metadata.tolist() == [None, None, "compass\n 32 0"]
    assert sequence.precomputed[1].tolist() == [1.5, 2.5, 3.5]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", "\r")])
def test_text_as_editors_save_it(path, encoding, newline):
    wanted = read_obs_seq(path)
    path.write_bytes(TEXT.replace("obdef", "\nobdef").replace("\n", newline).encode(encoding))
    assert_same(read_obs_seq(path), wanted)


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


def binary_file(order, real, extras):
    def record(form, *values):
        data = struct.pack(order + form, *values)
        return struct.pack(order + "i", len(data)) + data + struct.pack(order + "i", len(data))

    parts = [record("12s", b"obs_sequence"), record("20s", b"obs_type_definitions"), record("i", 1)]
    parts += [record("i31s", 4, b"ODD".ljust(31)), record("4i", 1, 0, 3, 3), record("64s", b"observation".ljust(64))]
    parts.append(record("2i", 1, 3))
    for key, links in enumerate([(-1, 2), (1, 3), (2, -1)]):
        parts += [record(real, key + 0.5), record("3i", *links, -1), record(f"3{real}i", 1, 0.5, 10, 3), record("i", 4)]
        parts += [record(form, *values) for form, *values in extras[key]]
        parts += [record("2i", key, 0), record(real, 2.0)]
    return b"".join(parts)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("real", "fd")
def test_binary_of_any_order_and_precision_keeps_unknown_metadata(tmp_path, order, real):
    # The first observation's metadata has the shape of a time and a variance.
    data = binary_file(order, real, [[("2i", 8, 9), (real, 1.0)], [("4s", b"abcd"), ("3i", 1, 2, 3)], []])
    (tmp_path / "obs_seq").write_bytes(data)
    sequence = read_obs_seq("obs_seq")
    assert (sequence.values.tolist(), sequence.times.tolist()) == ([0.5, 1.5, 2.5], [0, 1, 2])
    assert (sequence.location_kind, sequence.locations[2].tolist()) == ("loc3d", [1, 0.5, 10, 3])
    sequence.write("copy", binary=True)
    assert (tmp_path / "copy").read_bytes() == data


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


@pytest.mark.parametrize("data", [TEXT.encode(), binary_file(">", "d", [[("d", 1.0)], [], []])], ids=["text", "binary"])
def test_damage_gives_a_sequence_or_our_error(tmp_path, data):
    @given(st.integers(0, len(data) - 1), st.integers(0, 8), st.binary(max_size=4))
    def damage(at, length, junk):
        (tmp_path / "obs_seq").write_bytes(data[:at] + junk + data[at + length :])
        with contextlib.suppress(DartError):
            assert len(read_obs_seq("obs_seq")) <= 3

    damage()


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


def test_public_files_round_trip(public_data):
    paths = sorted((public_data / "obs_seq").iterdir())
    assert paths
    for path in paths:
        sequence = read_obs_seq(path)
        sequence.write("copy")
        assert_same(read_obs_seq("copy"), sequence)

import numpy as np
import pytest

import dart_py
from grid_files import grid, write
from report_files import converted, counted, lluv_text, of_type, seconds

RADIALS = "LOND LATD VELU VELV VFLG ETMP VELO HEAD"
# The current is 30 cm/s to the east and 40 to the south. These are its parts along three beams.
ROWS = [(-70, 40, 30, 0, 0, 3, 30, 90), (-70, 41, 0, -40, 0, 999, -40, 0), (-71, 40, 35, -35, 0, 4, -49.497, 315)]


def seen_in_unit_currents(sequence):
    """What the forward operator gives for 1 m/s to the east, and for 1 m/s to the north."""
    fields = {
        name: (("lat", "lon"), np.zeros((5, 12)), {"standard_name": f"{way}ward_sea_water_velocity"})
        for name, way in (("u", "east"), ("v", "north"))
    }
    write("currents.nc", **grid(), **fields)
    model = dart_py.load_model("cf_grid", template_files=["currents.nc"])
    sequence.times[:] = 0
    for state in np.repeat(np.eye(2), 60, axis=1):
        final = dart_py.analyse(model, [state, state], sequence).observations
        assert not final.column("DART quality control").any()
        yield final.column("prior ensemble mean")


def test_radials_are_what_the_operator_gives_for_the_true_current():
    codar = converted("lluv", lluv_text(RADIALS, ROWS)).sequence
    assert set(codar.times) == {seconds(2001, 3, 1, 12)}
    assert codar.error_variances == pytest.approx(0.05**2 + np.array([0.03, 0.04, 0.04]) ** 2)
    rows = [(lat, lon, velo, (head + 180) % 360) for lon, lat, *_, velo, head in ROWS]
    wera = converted("lluv", lluv_text("LATD LOND VELO BEAR", rows)).sequence
    for sequence in (codar, wera):
        assert np.degrees(sequence.locations[:, :2]) == pytest.approx(np.array([[290, 40], [290, 41], [289, 40]]))
        east, north = seen_in_unit_currents(sequence)
        assert sequence.values == pytest.approx(0.3 * east - 0.4 * north, abs=1e-5)


def test_totals_with_other_units_and_another_zone():
    text = lluv_text(
        "LOND LATD VELU VELV UQAL VQAL",
        [(5, 50, 0.3, -0.4, 0.01, 0.02)],
        "tots",
        "TOT4",
        '"PST" -8.000 0',
        '%UVUnits: "m/s" 1.\n',
    )
    sequence = converted("lluv", text, error=0.1, stated_errors=False).sequence
    assert sequence.types.tolist() == ["HFRADAR_U_CURRENT_COMPONENT", "HFRADAR_V_CURRENT_COMPONENT"]
    assert (sequence.values.tolist(), set(sequence.times)) == ([0.3, -0.4], {seconds(2001, 3, 1, 20)})
    assert sequence.error_variances == pytest.approx([0.01, 0.01])


def test_flagged_missing_and_inconsistent_vectors_are_dropped():
    more = [(-70, 42, 30, 0, flag, 3, velo, 90) for flag, velo in ((128, 30), (130, 30), (0, 999), (0, -30))]
    result = converted("lluv", lluv_text(RADIALS, ROWS + more))
    assert (result.read, result.kept) == (7, 3)
    assert [counted(result.dropped, words) for words in ("VFLG", "no velocity", "disagree")] == [2, 1, 1]
    assert converted("lluv", lluv_text(RADIALS, ROWS + more), accept_flags=128).kept == 4


def test_joined_files_keep_their_own_times():
    text = lluv_text(RADIALS, ROWS)
    times = converted("lluv", text.replace("12 00 00", "13 00 00") + lluv_text(RADIALS, []) + text).sequence.times
    assert times.tolist() == [seconds(2001, 3, 1, 12)] * 3 + [seconds(2001, 3, 1, 13)] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VELO HEAD", "VELO BEAR", "line 11: here and in most rows VELU and VELV are not VELO"),
        ("LOND", "LONG", "line 6: this table has no column LOND"),
        ("-49.497", "-49.4x7", "line 13: VELO must be a number"),
        (" 999 ", " ", "line 12: it has 7 values, and the table 8 columns"),
        ("Rows: 3", "Rows: 2000000000", "line 14: the table has 3 rows"),
        ("rdls", "tots", "must agree on radials"),
        ("03 01", "02 30", "line 4: %TimeStamp must be"),
        ("%TableEnd:\n", "", "no %TableEnd"),
    ],
)
def test_faults_are_refused_with_their_place(old, new, message):
    with pytest.raises(dart_py.DartError, match=message):
        converted("lluv", lluv_text(RADIALS, ROWS).replace(old, new))


def test_a_file_cut_anywhere_before_its_tables_end_is_refused():
    text = lluv_text(RADIALS, ROWS)
    for length in range(0, text.index("%TableEnd"), 3):
        with pytest.raises(dart_py.DartError, match=r"^input(, line \d+|: the file is empty)"):
            converted("lluv", text[:length])


@pytest.mark.parametrize(("pattern", "kept"), [("*0000.ruv", 745 - 341), ("*wera*", 1870), ("*.tuv", 285)])
def test_real_files_give_back_velu_and_velv(public_data, pattern, kept):
    (path,) = (public_data / "hfradar").glob(pattern)
    table = np.loadtxt(path, comments="%")
    table = table if "wera" in pattern else table[table[:, 4] == 0]
    result = dart_py.convert("lluv", path)
    assert result.kept == kept
    if pattern == "*.tuv":
        found = [of_type(result, f"{name}_CURRENT_COMPONENT").values for name in "UV"]
    else:
        found = [result.sequence.values * part for part in seen_in_unit_currents(result.sequence)]
    np.testing.assert_allclose(np.transpose(found), table[:, 2:4] / 100, atol=5e-4)
    assert result.sequence.error_variances.max() < 1

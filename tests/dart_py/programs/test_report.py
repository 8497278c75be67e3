"""`dart-py report`, against sums done here from the same files."""

import base64
import dataclasses
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.figure import Figure

import dart_py
import grid_files
from dart_comparison import read_sequence
from support import CASES, RAW, set_keys, sphere_obs, variable

DIRECTION = "MARINE_SFC_WIND_DIRECTION"


class Page(HTMLParser):
    def __init__(self, path="report.html"):
        super().__init__()
        self.rows, self.tags, self.sources, self.text, self._in_cell = [], set(), [], "", False
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]
        self.rows += [[]] * (tag == "tr")
        self._in_cell = tag in ("td", "th")
        if self._in_cell:
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data.strip()

    def scores(self, name, side):
        return next([float(cell) for cell in row[2:] if cell] for row in self.rows if row[:2] == [name, side])

    def figures_of(self, title):
        """The numbers that end a field's caption."""
        words = re.search(rf"{title}\nFrom .*: (.*)\.\n", self.text)[1]
        return [float(part.split()[-1]) for part in words.split(", ")]


@pytest.fixture
def panels(monkeypatch):
    """The axes that have been drawn, as lists by title."""
    drawn, save = {}, Figure.savefig

    def keep(figure, *arguments, **options):
        for axes in figure.axes:
            drawn.setdefault(axes.get_title(), []).append(axes)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return drawn


@pytest.fixture
def darts_run(case):
    def lay_out(name):
        folder = case(name)
        for path in (CASES / name / "expected").iterdir():
            shutil.copyfile(path, folder / path.name)
        return folder

    return lay_out


def write_final(sequence, qc=0, **copies):
    names = (f"prior ensemble {name.replace('_', ' ')}" for name in copies)
    table = np.column_stack([sequence.copies, *(np.broadcast_to(copy, len(sequence)) for copy in copies.values())])
    final = dataclasses.replace(sequence, copy_names=(*sequence.copy_names, *names), copies=table)
    final.with_qc("DART quality control", qc).write("obs_seq.final")


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def test_counts_and_scores_of_fortran_darts_run(darts_run, command, panels):
    labels, rows = read_sequence(darts_run("core_quality_control") / "obs_seq.final")
    columns = dict(zip(labels[1:], np.array([row[: len(labels) - 1] for row in rows]).T, strict=True))
    seconds, days, variances = np.array([row[-3:] for row in rows]).T
    qc, errors = columns["DART quality control"], columns["prior ensemble mean"] - columns["observations"]
    command("report")
    page, (flags, counts), used = Page(), np.unique(qc, return_counts=True), qc == 0
    assert len(flags) > 2
    assert page.rows[0][2:] == [f"QC {flag:g}" for flag in flags]
    assert page.rows[1] == [RAW, str(len(qc)), *map(str, counts)]
    spreads, true = columns["prior ensemble spread"] ** 2, columns["prior ensemble mean"] - columns["truth"]
    roots = [np.sqrt(squares[used].mean()) for squares in (errors**2, spreads, spreads + variances, true**2)]
    assert page.scores(RAW, "prior") == pytest.approx([used.sum(), errors[used].mean(), *roots], rel=1e-3)
    times = days + seconds / 86400
    wanted = [(time, errors[used & (times == time)].mean()) for time in np.unique(times)]
    np.testing.assert_allclose(line(panels["Over time"][0], "prior bias").get_xydata(), wanted)


@pytest.mark.parametrize("with_inputs", [True, False])
def test_increments_and_inflation_of_single_files(with_inputs, darts_run, command):
    folder = darts_run("core_prior_and_posterior_inflation")
    if not with_inputs:
        (folder / "input.nml").unlink()
    command("report")
    page = Page()
    change = variable("postassim.nc", "state_mean")[-1] - variable("preassim.nc", "state_mean")[-1]
    assert page.figures_of("Increments of state") == pytest.approx([np.sqrt(np.mean(change**2)), change.mean()], 1e-3)
    for title, name in (("Prior", "state_priorinf_mean"), ("Posterior", "state_postinf_mean")):
        last = variable("analysis.nc", name)[-1]
        assert page.figures_of(f"{title} inflation of state") == pytest.approx(
            [last.mean(), last.max(), last.min()], 1e-3
        )
    assert all(
        base64.b64decode(source.removeprefix("data:image/png;base64,"))[1:4] == b"PNG" for source in page.sources
    )
    assert len(page.sources) == 4


def test_a_model_and_options_that_we_lack(darts_run, command):
    folder = darts_run("core_member_files")
    set_keys(folder, "filter", no_such_key=1, **{"async": 4})
    set_keys(folder, "model", cam_template_filename="'caminput.nc'")
    command("report")
    assert "From output_mean.nc minus preassim_mean.nc" in Page().text


def test_increments_from_members_and_never_across_times(tmp_path, command, panels):
    members = grid_files.random_members(1, 5, 12)
    members[..., 0, 0] = np.nan
    for number, member in enumerate(members):
        field = (("time", "lat", "lon"), member, grid_files.AIR | {"_FillValue": np.nan})
        grid_files.write(f"in{number}.nc", **grid_files.grid(), time=grid_files.TIME, t=field)
    grid_files.member_files(tmp_path, [(grid_files.T, 60, 0, 0, -2, 285, 1)])
    set_keys(tmp_path, "filter", output_mean=".false.")
    command("filter")
    command("report")
    change = np.mean([variable(f"out{number}.nc", "t") for number in range(6)], axis=0) - members.mean(axis=0)
    np.testing.assert_allclose(panels["The last time"][0].collections[0].get_array().filled(np.nan), change[0])
    with netCDF4.Dataset("in0.nc", "a") as dataset:  # as when the next cycle's forecast has come
        dataset["time"][:] = 18
    assert "No increments" in command("report").stdout


def test_by_level_and_by_site(command, panels):
    reports = [(grid_files.T, lon, 10, level, 2, 250, 9) for lon in (-170, 170) for level in (2e4, 8e4)]
    write_final(sphere_obs([*reports, reports[0]]), [0, 0, 1, 2, 7], mean=[251, 252, 253, 256, 300], spread=4)
    command("report")
    (levels,), (sites,) = panels["By level"], panels["By site"]
    assert line(levels, "prior bias").get_xydata().tolist() == [[2, 200], [4, 800]]
    assert line(levels, "prior total spread").get_xdata().tolist() == [5, 5]
    assert levels.yaxis_inverted()
    np.testing.assert_allclose(sites.collections[0].get_offsets(), [[170, 10], [190, 10]])
    assert sites.collections[0].get_array().tolist() == [4.5, 1.5]


def directions(values, compass):
    places = np.tile([1.0, 0.5, 0, -1], (len(values), 1))
    return dart_py.ObsSequence.from_arrays(DIRECTION, places, 9.0, values, metadata=compass, location_kind="loc3d")


def test_directions_wrap_and_their_error_includes_the_rounding(command):
    write_final(directions([0, 337.5, 180], ["compass\n16 0"] * 2 + ["compass\n16 1"]), mean=[350, 7.5, 10], spread=5)
    command("report")
    wanted = [3, 10, np.sqrt(1100 / 3), 5, np.sqrt(25 + 9 + 22.5**2 / 12)]
    assert Page().scores(DIRECTION, "prior") == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("spread", [15, 4])
def test_ranks_of_compass_reports_about_north_are_flat_only_for_the_right_spread(spread, command, panels):
    generator, radius = np.random.default_rng(5), 3 * np.sqrt(6)
    sensed = generator.normal(0, 15, 4000) + generator.triangular(-radius, 0, radius, 4000)
    members = {f"member_{number}": generator.normal(0, spread, 4000) % 360 for number in (1, 2, 3)}
    write_final(directions(np.rint(sensed / 22.5) * 22.5 % 360, "compass\n16 0"), mean=0, spread=spread, **members)
    command("report")
    counts = np.array([bar.get_height() for bar in panels["Rank histogram"][0].patches])
    assert counts.sum() == 4000
    assert (np.abs(counts - 1000) < 90).all() if spread == 15 else counts[[0, 3]].min() > 2 * counts[1:3].max()


PLUGIN = """
import dart_py
class Hour(dart_py.ObsKind):
    name, types = "hour", {"HOUR": "QTY_HOUR"}
    def innovation(self, mean, observations):
        return (observations.values - mean + 12) % PERIOD - 12
@dart_py.hookimpl
def dart_py_obs_kinds():
    return [Hour]
"""


def test_a_plugins_kind_is_used_and_its_absence_is_said(tmp_path, command):
    write_final(dart_py.ObsSequence.from_arrays("HOUR", [0.5], 1.0, [23.0]), mean=1, spread=1)
    assert "No plugin has HOUR: the statistics are of plain differences" in command("report").stdout
    (tmp_path / "hour.py").write_text(PLUGIN.replace("PERIOD", "24"))
    command("report", "--plugin", "hour.py")
    assert Page().scores("HOUR", "prior")[1] == 2
    (tmp_path / "input.nml").write_text("&dart_py_nml plugins = 'hour.py' /")
    faults = {
        PLUGIN.replace("PERIOD", f"self.model.{name}"): "its kind needs the model"
        for name in ("size", "time_step", "geometry.periods[0]")
    }
    for text, words in (faults | {"(": "failed to load"}).items():
        (tmp_path / "hour.py").write_text(text)
        command("report")
        assert words in Page().text
        assert Page().rows[1:] == [["HOUR", "1", "1"], ["all types", "1", "1"]]


def test_the_later_copies_count_where_a_final_was_the_input(command):
    write_final(dart_py.ObsSequence.from_arrays(RAW, [0.5], 1.0, [3.0]), mean=9, spread=1)
    write_final(dart_py.read_obs_seq("obs_seq.final"), mean=4, spread=2)
    command("report")
    assert Page().scores(RAW, "prior")[:4] == [1, 1, 1, 2]


def test_names_stay_text(tmp_path, command, panels):
    name, formula = "<script>alert(1)</script>", r"a$\nosuch{$"
    write_final(dart_py.ObsSequence.from_arrays(name, [0.5], 1.0, [3.0]), mean=4, spread=1)
    for stage, value in (("preassim", 0.0), ("analysis", 1.0)):
        grid_files.write(f"{stage}_mean.nc", **{'b"><i>': ((formula,), [value, 2.0], {"units": formula})})
    (tmp_path / "input.nml").write_text("&other_nml a = '</pre><iframe>' /")
    command("report")
    page = Page()
    assert not page.tags & {"script", "i", "iframe", "link"}
    assert all(words in page.text for words in (name, 'Increments of b"><i>', "</pre><iframe>"))
    assert f"increment ({formula})" in [axes.get_ylabel() for axes in panels[""]]


def test_only_its_own_unedited_page_is_replaced(darts_run, command, refusal):
    folder = darts_run("core_no_posterior")
    (folder / "report.html").write_text("<!doctype html>a twin experiment's")
    for _ in range(2):
        assert "Wrote run_report.html" in command("report").stdout
    assert (folder / "report.html").read_text() == "<!doctype html>a twin experiment's"
    (folder / "run_report.html").write_text((folder / "run_report.html").read_text().replace("<h1>", "<h1>My "))
    assert "run_report.html: this command did not write it, or it was edited" in refusal("report")
    assert "--force" in refusal("report", "--out", "report.html")
    assert "input would be replaced" in refusal("report", "--out", "obs_seq.final", "--force")
    command("report", "--force")
    assert "only the prior is scored" in Page().text


def test_what_cannot_be_read(darts_run, command, refusal):
    assert "nothing to report on" in refusal("report")
    assert "nowhere: there is no such folder or file" in refusal("report", "nowhere")
    folder = darts_run("core_eakf")
    (folder / "preassim.nc").write_text("damaged")
    command("report")
    assert "preassim.nc: cannot read this netCDF file" in Page().text
    (folder / "obs_seq.final").write_text("damaged")
    assert "not a DART observation sequence" in refusal("report")


def test_real_reports_agree_with_pydartdiags(public_data, command):
    from pydartdiags.obs_sequence.obs_sequence import ObsSequence
    from pydartdiags.stats import stats

    path = str(public_data / "obs_seq" / "ncep_reports.final")
    command("report", path, "--out", "report.html")
    frame = ObsSequence(path).df.query("DART_quality_control <= 3").copy()
    stats.diag_stats(frame)
    page, table = Page(), stats.grand_statistics(frame)
    assert len(table) == 9
    for row in table.itertuples():
        _, bias, rmse, _, total = page.scores(row.type, "prior")
        assert (bias, rmse, total) == pytest.approx((row.prior_bias, row.prior_rmse, row.prior_totalspread), rel=1e-3)

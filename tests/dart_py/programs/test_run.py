import json
import re
from pathlib import Path

import numpy as np
import pytest

import dart_py
from support import set_keys, snapshot, variable

SHORT = "--set", "twin_experiment.cycles=20"


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_shipped_case_scores_as_its_files_say(command, monkeypatch):
    table = command("run", "lorenz_96").stdout
    monkeypatch.chdir("lorenz_96_run")
    summary, truth = summary_in("."), variable("true_state.nc", "state")[:, 0]
    for side, stage in (("prior", "preassim.nc"), ("posterior", "analysis.nc")):
        rmse = np.sqrt(((variable(stage, "state_mean") - truth) ** 2).mean(axis=1)).mean()
        spread = np.sqrt((variable(stage, "state_sd") ** 2).mean(axis=1)).mean()
        assert (summary[f"{side}_rmse"], summary[f"{side}_spread"]) == pytest.approx((rmse, spread))
        assert f"{rmse:.4g}" in table
    assert 0.17 < summary["posterior_rmse"] < summary["prior_rmse"] < 0.26
    assert summary["observations_by_qc"] == {"0": 40_000}
    before = snapshot(Path())
    command("perfect_model_obs")
    command("filter")
    assert snapshot(Path()) == before


def test_settings_and_seed_take_effect_and_a_rerun_replaces_its_own_files(command):
    command("run", "lorenz_96", "--out", "a/b", *SHORT)
    first = summary_in("a/b")
    command("run", "lorenz_96", "--out", "a/b", *SHORT, "--set", "dart_py.seed=2")
    assert summary_in("a/b")["prior_rmse"] != first["prior_rmse"]
    settings = ["filter.ens_size=30", "filter.inf_flavor(2)=4", "filter.stages_to_write=output,null,null"]
    command("run", "lorenz_96", "--out", "a/b", *SHORT, *(f"--set={setting}" for setting in settings))
    assert variable("a/b/filter_output.nc", "state_postinf_mean").shape == (1, 40)
    assert (summary_in("a/b")["members"], Path("a/b/preassim.nc").exists()) == (30, False)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("cutoff=1", "write GROUP.KEY=VALUE"),
        ("filter.ens_sise=3", "Did you mean ens_size?"),
        ("filter.ens_size=many", "must be a whole number"),
        ("nothing.key=1", "nothing reads &nothing_nml"),
        ("filter.input_state_files=../mine.nc", "names without a folder"),
        ("filter.obs_sequence_out_name=report.html", "another output is named"),
        ("filter.init_time_days=1", "the same initial time"),
        ("model.delta_t=5", "blown up"),
        ("twin_experiment.obs_type=RAW_STATE_VAR_POWER", "must also be listed"),
    ],
)
def test_failed_run_leaves_the_earlier_one(command, refusal, setting, message):
    command("run", "lorenz_96", *SHORT)
    assert message in refusal("run", "lorenz_96", *SHORT, "--set", setting)


def test_unknown_case(refusal):
    assert "Did you mean lorenz_96?" in refusal("run", "lorenz96")


def test_init_gives_a_work_directory_whose_edits_count_and_are_never_replaced(command, refusal):
    command("init", "lorenz_96", "mine")
    set_keys(Path("mine"), "twin_experiment", cycles=7, network="'random'")
    set_keys(Path("mine"), "filter", ens_size=25)
    assert "init replaces nothing" in refusal("init", "lorenz_96", "mine")
    assert "input.nml: this run would replace" in refusal("run", "lorenz_96", "--out", "mine")
    command("run", "mine")
    assert (summary_in("mine_run")["cycles"], summary_in("mine_run")["members"]) == (7, 25)

    dart_py.read_obs_seq("mine_run/obs_seq.in")[:80].write("mine/obs_seq.in")
    for arguments in (["mine"], ["mine_run", "--out", "again"], ["mine", "--out", "mine"], ["mine", "--out", "mine"]):
        command("run", *arguments)
    assert [summary_in(folder)["cycles"] for folder in ("mine_run", "again", "mine")] == [2, 2, 2]


def test_users_own_files_are_neither_replaced_nor_paired_with_a_strange_truth(command, refusal):
    command("init", "lorenz_96", "mine")
    Path("mine/obs_seq.out").write_text("real observations")
    assert "obs_seq.out: this run would replace" in refusal("run", "mine", "--out", "mine", *SHORT)
    Path("mine/perfect_input.nc").replace("mine/filter_input.nc")
    assert "needs its truth" in refusal("run", "mine", *SHORT)


def test_report_stands_alone_and_users_text_stays_text(command):
    command("init", "lorenz_96", "<b>&case")
    with Path("<b>&case/input.nml").open("a") as namelist:
        namelist.write("! </pre><script>alert(1)</script>\n")
    command("run", "<b>&case", "--out", "out", *SHORT)
    page = Path("out/report.html").read_text()
    assert "&lt;b&gt;&amp;case" in page
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{15})', page) == ["data:image/png;"] * 2
    assert "0: assimilated" in page

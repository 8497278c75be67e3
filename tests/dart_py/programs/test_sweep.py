import csv
import json
from pathlib import Path

import pytest

from support import set_keys

SWEEP = "--set", "twin_experiment.cycles=20", "--sweep", "assim_tools.cutoff=0.02,0.2", "--sweep", "dart_py.seed=1,2"


def rows(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def test_every_combination_runs_once_and_an_edited_case_runs_again(command):
    command("init", "lorenz_96", "mine")
    output = command("run", "mine", *SWEEP).output
    first = rows("mine_sweep")
    assert [(row["assim_tools.cutoff"], row["dart_py.seed"]) for row in first] == [
        (c, s) for c in ("0.02", "0.2") for s in "12"
    ]
    command("run", "mine", "--set", "twin_experiment.cycles=20", "--set", "dart_py.seed=2")
    assert float(first[3]["posterior_rmse"]) == json.loads(Path("mine_run/summary.json").read_text())["posterior_rmse"]
    mean = sum(float(row["posterior_rmse"]) for row in first[2:]) / 2
    assert any(f"{mean:.4g}" in line and line.startswith("0.2 ") for line in output.splitlines())
    assert "over 2 seeds" in Path("mine_sweep/report.html").read_text()

    Path("mine_sweep/runs", first[1]["folder"], "summary.json").unlink()
    assert "of which 3 are done already" in command("run", "mine", *SWEEP).output
    assert rows("mine_sweep") == first
    set_keys(Path("mine"), "filter", ens_size=10)
    assert "of which 0 are done already" in command("run", "mine", *SWEEP, "--jobs", "1").output


def test_a_run_that_fails_is_listed_and_lists_take_semicolons(command):
    command(
        "run",
        "lorenz_96",
        *SWEEP[:2],
        "--sweep",
        "model.delta_t=0.05,5",
        "--sweep",
        "filter.inf_flavor=0,0; 2,0",
        "--out",
        "<b>",
    )
    assert [("blown up" in row["failure"], row["filter.inf_flavor"]) for row in rows("<b>")] == [
        (failed, flavors) for failed in (False, True) for flavors in ("0,0", "2,0")
    ]
    assert "<h2>Failures</h2>" in Path("<b>/report.html").read_text()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("cutoff=1,2", "write GROUP.KEY=VALUE"),
        ("assim_tools.cutoff=1,1", "each of its values once"),
        ("assim_tools.cutof=1", "Did you mean cutoff?"),
    ],
)
def test_refusals(refusal, sweep, message):
    assert message in refusal("run", "lorenz_96", "--sweep", sweep)

"""The QCEFF table, as editors and spreadsheets save it."""

import math

import pytest

from dart_py import DartError
from dart_py.formats import qceff_table
from support import CASES

HEADINGS = "".join((CASES / "full_bnrhf_probit" / "input" / "qceff_table.csv").read_text().splitlines(True)[:2])
FREE = ".false.,.false.,-888888,-888888"
FULL = (
    f"{HEADINGS}QTY_A,{FREE},GAMMA_DISTRIBUTION,{FREE},UNIFORM_DISTRIBUTION,.true.,.true.,-0.5,1200.25,"
    f"NORMAL_DISTRIBUTION,{FREE},ENKF,{FREE}\n"
)
SHORT = (
    "probit_inflation.dist_type,probit_state.dist_type,Qty name,probit_state.lower_bound,probit_state.upper_bound,"
    "filter_kind,Notes\nGAMMA_DISTRIBUTION,UNIFORM_DISTRIBUTION,QTY_A,-0.5,1200.25,ENKF,by Zoë\n"
)
FORMS = {
    "as it is": FULL,
    "small letters": FULL.lower(),
    "capitals": FULL.upper(),
    "semicolons": "sep=;\n" + FULL.replace(",", ";").replace("0.5", "0,5").replace("0.25", "0,25"),
    "tabs": FULL.replace(",", "\t"),
    "blanks": FULL.replace(",", " "),
    "repeat counts": FULL.replace(FREE, "2*F,2*-888888"),
    "quotes": FULL.replace("QTY_A", "'QTY_A'").replace("ENKF", '"ENKF"'),
    "comments and empty rows": "# by Zoë\n" + FULL.replace("\n", ",,\n,,,\n"),
    "short, in another order": SHORT,
}


def read(tmp_path, data):
    (tmp_path / "table.csv").write_bytes(data)
    return [(each.quantity, each.method, each.bounds) for each in qceff_table.read_qceff_table(tmp_path / "table.csv")]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_says_the_same(tmp_path, form):
    free = -math.inf, math.inf
    for encoding, newline in [("utf-8-sig", "\r\n"), ("latin-1", "\r"), ("utf-16", "\n")]:
        assert read(tmp_path, FORMS[form].replace("\n", newline).encode(encoding)) == [
            ("QTY_A", "", free),
            ("QTY_A", "GAMMA_DISTRIBUTION", free),
            ("QTY_A", "UNIFORM_DISTRIBUTION", (-0.5, 1200.25)),
            ("QTY_A", "NORMAL_DISTRIBUTION", free),
            ("QTY_A", "ENKF", free),
        ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("QTY_NAME;upper_bound\nQTY_A;1,200", "line 2, QTY_A, obs_error_info: expected a number .* '1,200'"),
        ("QTY_NAME,upper_bound\nQTY_A B,1", "line 2: expected a quantity"),
        (FULL[:-10], "line 3: expected 25 cells, found 24"),
    ],
    ids=["decimals or thousands", "two words", "cut short"],
)
def test_doubtful_table_is_refused(tmp_path, table, message):
    with pytest.raises(DartError, match=message):
        read(tmp_path, table.encode())


def test_table_without_rows_is_warned_of(tmp_path, caplog):
    assert read(tmp_path, HEADINGS.encode()) == []
    assert "has no rows" in caplog.text


def test_a_run_reads_its_table_once(case, command, monkeypatch):
    case("full_bnrhf_probit")
    paths, read_lines = [], qceff_table.read_lines
    monkeypatch.setattr(qceff_table, "read_lines", lambda path, *rest: paths.append(path) or read_lines(path, *rest))
    command("filter")
    assert len(paths) == 1

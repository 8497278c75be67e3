import pytest

import dart_py
from support import replace_in, set_keys, variable

KIND = """
import dart_py

class Mine(dart_py.ObsKind):
    name = {name!r}
    types = {{{type_name!r}: "QTY_STATE_VARIABLE"}}

@dart_py.hookimpl
def dart_py_obs_kinds():
    return [Mine]
"""
FILTER = """
import dart_py

class Mine(dart_py.FilterKind):
    name = "mine"

    def analyse(self, ensemble, window, inflation):
        {body}

@dart_py.hookimpl
def dart_py_filter_kinds():
    return [Mine]
"""


def with_plugin(folder, text, **keys):
    (folder / "mine.py").write_text(text)
    set_keys(folder, "dart_py", plugins="'mine.py'", **keys)


def test_listing_gives_each_origin(case, command):
    with_plugin(case(), KIND.format(name="mine", type_name="MY_TYPE"))
    lines = [line.split() for line in command("plugins").stdout.splitlines()]
    origins = {words[0]: " ".join(words[1:]) for words in lines}
    assert origins["lorenz_96"].startswith("model_interfaces.lorenz_96 in dart-py-da")
    assert origins["serial"].startswith("dart_py.filter_kinds.serial in dart-py-da")
    assert origins["mine"].endswith("mine.py")
    assert ["types:", "MY_TYPE"] in lines


def test_built_in_plugins_have_no_other_way_in(monkeypatch):
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [])
    with pytest.raises(dart_py.DartError, match="no plugin provides the model interface"):
        dart_py.load_model("lorenz_96")


@pytest.mark.parametrize(
    ("text", "fragments"),
    [
        ("import os\nimport no_such_module\n", ["mine.py, line 2", "no_such_module"]),
        ("def broken(:\n", ["mine.py, line 1", "SyntaxError"]),
        ("raise SystemExit(0)\n", ["mine.py", "SystemExit"]),
        ("x = 1\n", ["mine.py", "hookimpl"]),
        (KIND.format(name="raw_state", type_name="NEW"), ["name raw_state", "obs_kinds.one_dimensional", "mine.py"]),
        (KIND.format(name="mine", type_name="RAW_STATE_VARIABLE"), ["type RAW_STATE_VARIABLE", "raw_state", "mine.py"]),
        (KIND.format(name="mine", type_name="X" * 32), ["mine.py", "31 capitals"]),
        (KIND.format(name="", type_name="NEW"), ["mine.py", "has no name"]),
        (KIND.format(name="a", type_name="A").replace("obs_kinds", "obs_kind"), ["Did you mean dart_py_obs_kinds"]),
        (KIND.format(name="a", type_name="A").replace("[Mine]", "Mine"), ["list of classes"]),
        (KIND.format(name="a", type_name="A").replace("[Mine]", "[dict]"), ["not a subclass of dart_py.ObsKind"]),
    ],
)
@pytest.mark.parametrize("program", ["filter", "plugins"])
def test_faulty_plugin_is_named(case, refusal, program, text, fragments):
    with_plugin(case(), text)
    message = refusal(program)
    assert [fragment for fragment in fragments if fragment not in message] == []


def test_faulty_entry_point_is_named(tmp_path, monkeypatch, refusal):
    (tmp_path / "other-2.0.dist-info").mkdir()
    (tmp_path / "other-2.0.dist-info" / "METADATA").write_text("Name: other\nVersion: 2.0\n")
    (tmp_path / "other-2.0.dist-info" / "entry_points.txt").write_text("[dart_py]\nother = absent_module\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert "absent_module in other 2.0 failed to load: ModuleNotFoundError" in refusal("plugins")


def test_filter_kind_from_a_file_is_used(case, command):
    folder = case()
    with_plugin(folder, FILTER.format(body="ensemble[:] = 3.0"), filter_kind="'mine'")
    command("filter")
    assert (variable(folder / "filter_output.nc", "state") == 3).all()


def test_exception_in_a_plugin_is_placed(case, refusal):
    with_plugin(case(), FILTER.format(body="return {}['key']"), filter_kind="'mine'")
    message = refusal("filter")
    assert "KeyError" in message
    assert "mine.py, line 8" in message


def test_filter_kind_that_cannot_adapt_inflation_says_so(case, refusal):
    with_plugin(case("core_adaptive_inflation_5"), FILTER.format(body="pass"), filter_kind="'mine'")
    assert "mine cannot adapt inflation" in refusal("filter")


def test_model_is_chosen_by_its_keys_and_variables(case, command, refusal):
    model = """
import dart_py
from model_interfaces.lorenz_96 import Lorenz96

class Twin(Lorenz96):
    name = "twin"

    def __init__(self, namelist):
        super().__init__(namelist)
        self.variables = [dart_py.StateVariable({!r}, "QTY_STATE_VARIABLE", {{"location": 40}})]

@dart_py.hookimpl
def dart_py_model_interfaces():
    return [Twin]
"""
    folder = case()
    with_plugin(folder, model.format("state"))
    assert "several fit: lorenz_96, twin" in refusal("filter")
    with_plugin(folder, model.format("other"))
    assert "Model: lorenz_96" in command("filter").stdout


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("def foward(self, ensemble, observations): pass", "Did you mean forward?"),
        ("def forward(self, ensemble): pass", "forward with the arguments (self, ensemble, observations)"),
        ("def forward(self, ensemble, observations): ensemble -= 1", "read-only"),
        ("def forward(self, ensemble, observations): raise SystemExit(0)", "mine.py, line 8"),
        ("def is_outlier(self, *arguments): pass", "one boolean an observation"),
        ("def gaussian_form(self, *arguments): pass", "try `dart-py check`"),
    ],
)
def test_common_mistake_in_a_kind_stops_the_run(case, refusal, method, message):
    folder = case()
    with_plugin(folder, KIND.format(name="mine", type_name="MINE").replace("@dart", f"    {method}\n@dart"))
    for name in ("input.nml", "obs_seq.out"):
        replace_in(folder / name, "RAW_STATE_VARIABLE", "MINE")
    assert message in refusal("filter")


def test_filter_kind_that_returns_its_analysis_stops_the_run(case, refusal):
    with_plugin(case(), FILTER.format(body="return ensemble + 1"), filter_kind="'mine'")
    assert "must change the ensemble in place" in refusal("filter")

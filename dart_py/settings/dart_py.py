"""dart-py's own group. DART ignores it, so one `input.nml` serves both programs."""

from dart_py.formats.namelist_group import NamelistGroup, key


class DartPySettings(NamelistGroup, name="dart_py_nml"):
    model: str = key("", "The model interface. May be left out where &model_nml and the files fit one only.")
    filter_kind: str = key("serial", "The filter kind.")
    localization: str = key(
        "dart",
        "`dart` is the function of select_localization. With `gaussian`, each cutoff is a standard deviation.",
        choices=("dart", "gaussian"),
    )
    clamp_to_bounds: bool = key(
        False, "Move values of the input members that are beyond the QCEFF table's bounds to them."
    )
    plugins: tuple[str, ...] = key((), "Python files to load as plugins.")
    checkpoint_seconds: float = key(
        10.0, "The least time between checkpoints; they are rarer if they are costly. If 0, none.", minimum=0
    )
    checkpoint_cycles: int = key(0, "If above 0, a checkpoint after every nth cycle, and not by the clock.", minimum=0)
    seed: int = key(1, "Seeds dart-py's own random numbers. DART's noise keeps DART's seeds.", minimum=0)

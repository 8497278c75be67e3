"""The group from which `dart-py run` and `dart-py init` make a case's input files."""

from dart_py.formats.namelist_group import NamelistGroup, key


class TwinExperimentSettings(NamelistGroup, name="twin_experiment_nml"):
    cycles: int = key(200, "The number of assimilation times.", minimum=1)
    steps_per_cycle: int = key(1, "Model steps from one to the next.", minimum=1)
    spin_up_steps: int = key(1000, "Model steps from the model's initial state to the first truth.", minimum=0)
    initial_spread: float = key(1.0, "The standard deviation of the first ensemble, and of its mean's error.", above=0)
    obs_type: str = key("RAW_STATE_VARIABLE", "The type observed.")
    obs_count: int = key(40, "Observations at each time.", minimum=1)
    obs_error_variance: float = key(1.0, "Their error variance.", minimum=0)
    network: str = key("even", "Evenly spaced elements' locations, or random ones.", choices=("even", "random"))

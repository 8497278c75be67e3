"""The clock of a model whose own time is nondimensional."""

from collections.abc import Iterator

from dart_py import NamelistGroup, key


class ClockSettings(NamelistGroup):
    time_step_days: int = key(0, "The clock time that one step stands for.", minimum=0)
    time_step_seconds: int = key(3600, "See time_step_days.", minimum=0)

    @property
    def time_step(self) -> int:
        return 86400 * self.time_step_days + self.time_step_seconds

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if not self.time_step:
            yield "time_step_seconds", "the time step is zero, so the model time would never advance"

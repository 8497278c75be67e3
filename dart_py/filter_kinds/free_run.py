"""The ensemble without assimilation, to compare filters with."""

from dart_py.contracts.filter_kind import FilterKind
from dart_py.hookspecs import hookimpl


class FreeRun(FilterKind):
    """No assimilation: the members follow the model, and observations are only evaluated."""

    name = "free_run"
    fewest_members = 1
    assimilates = False
    threads_blas = False
    takes_inflation = False

    def without_ranks(self) -> str:
        return ""


@hookimpl
def dart_py_filter_kinds() -> list[type[FilterKind]]:
    return [FreeRun]

"""The contract of a first step."""

from dart_py.arrays import Floats
from dart_py.contracts.plugin import Plugin


class FirstStep(Plugin):
    """How the serial filter updates one observation's own prior. The QCEFF table names it, as its `filter_kind`.

    One instance serves all the quantities that name it.
    """

    sort = "first step"

    takes_bounds = False
    """Whether the posterior keeps within `bounds`. If so, a prior beyond them stops the run."""

    def posterior(self, prior: Floats, value: float, error_variance: float, bounds: tuple[float, float]) -> Floats:
        """The members after the observation, in the prior's order. Raise ValueError if there are none.

        The prior has spread, and the error variance is above 0. `bounds` are the table's.
        """
        raise self.lacks("`posterior`")

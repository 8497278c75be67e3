"""Linear maps that are never formed as matrices."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dart_py.arrays import Floats


class Linear(NamedTuple):
    """A map from one vector to another, and its transpose. Each returns a new array."""

    tangent: Callable[[Floats], Floats]
    adjoint: Callable[[Floats], Floats]

    def after(self, first: "Linear") -> "Linear":
        return Linear(
            lambda change: self.tangent(first.tangent(change)), lambda gradient: first.adjoint(self.adjoint(gradient))
        )

    @staticmethod
    def combine(*terms: tuple[Floats, "Linear"]) -> "Linear":
        """The chain rule: the sum of some maps, each times its slopes, one an observation.

        speed = Linear.combine((u / s, linear_u), (v / s, linear_v))
        """
        return Linear(
            lambda change: total([slopes * part.tangent(change) for slopes, part in terms]),
            lambda gradient: total([part.adjoint(slopes * gradient) for slopes, part in terms]),
        )


def total(vectors: Sequence[Floats]) -> Floats:
    return sum(vectors[1:], vectors[0])

"""A base for kinds whose observed values are not assimilated as they stand in the file."""

from dart_py.arrays import Floats
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations


class RevisingKind(ObsKind):
    """The revised values are those that are judged and assimilated, and that `obs_seq.final` holds."""

    def values_as_read(self, type_name: str, values: Floats) -> Floats:
        """Before the run, from all the values of one type that are not missing."""
        return values

    def values_near(self, mean: Floats, observations: Observations) -> Floats:
        """Given the prior mean, for values that stand for several, as an aliased Doppler velocity does."""
        return observations.values

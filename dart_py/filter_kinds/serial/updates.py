"""The record that the first phase leaves for the second."""

from typing import NamedTuple

from dart_py.arrays import Floats, Ints


class Updates(NamedTuple):
    """Observation i has the rows from first_rows[i] to first_rows[i + 1]: one, or one a predictor.

    It changes an element x by its localization weight times the sum, over those rows, of
    (basis . x) (shift + increments), which is the least-squares regression on its predictors.
    """

    first_rows: Ints
    basis: Floats
    """(rows, members): orthonormal anomalies of the predictors, or zero where they have no spread."""
    increments: Floats
    """(rows, members), summing to zero."""
    shifts: Floats
    """(rows,): the increments' means."""
    origins: Floats
    """From `make_origins`."""
    cutoffs: Floats
    evidence: Floats
    """(observations, 4): innovation, prior variance, error variance and value, as they were at the start."""
    localization: int
    assimilate: bool
    """False if only inflation is to change."""


INNOVATION, PRIOR_VARIANCE, ERROR_VARIANCE, VALUE = range(4)

"""The model error of the built-in periodic models: second-order autoregressive, and applied by FFT to any power."""

import functools
import logging
import math
from itertools import product

import numpy as np

from dart_py import DartError, Floats, Namelist, NamelistGroup, key, share

log = logging.getLogger(f"dart_py.{__name__}")

# Lengths after which the correlation is below rounding.
_REACH = 45
# Below this share of the largest, an eigenvalue is rounding, and its inverse would be nonsense.
_LEAST_EIGENVALUE = 1e-14


class ModelErrorSettings(NamelistGroup, name="model_error_nml"):
    sd: float = key(0.0, "The standard deviation of the error of one step. If 0, the model's own choice.", minimum=0)
    length_cells: float = key(
        -1.0, "L in the correlation (1 + r/L) exp(-r/L), in grid cells. If negative, the model's own choice."
    )
    added: str = key(
        "default",
        "Whether each step of the truth and the members gets this error. Particle filters always add it to members.",
        choices=("default", "always", "never"),
    )


def is_added(namelist: Namelist, *, by_default: bool) -> bool:
    settings = namelist.read(ModelErrorSettings)
    added = by_default if settings.added == "default" else settings.added == "always"
    if not added and (settings.sd or settings.length_cells >= 0):
        log.info(
            f"&{settings.group_name} serves particle filters and initial_model_errors only, unless added = 'always'."
        )
    return added


class AutoregressiveError:
    """Correlations are summed over the periodic images, which keeps Q positive definite for any length."""

    def __init__(self, settings: ModelErrorSettings, shape: tuple[int, ...], sd: float, length: float) -> None:
        """`sd` and `length` are the model's own choices."""
        self._shape, self._sd = shape, settings.sd or sd
        self._length = length if settings.length_cells < 0 else settings.length_cells
        if self._length > min(shape):
            raise DartError(f"&{settings.group_name} length_cells must be at most the model's side, {min(shape)}.")
        self._powers: dict[float, Floats] = {}

    @functools.cached_property
    def _eigenvalues(self) -> Floats:
        correlations, length = np.zeros(self._shape), self._length or 1e-9
        images = math.ceil(_REACH * length / min(self._shape))
        for shifts in product(range(-images, images), repeat=len(self._shape)):
            axes = (np.arange(size) + shift * size for size, shift in zip(self._shape, shifts, strict=True))
            apart = np.sqrt(sum(axis**2.0 for axis in np.ix_(*axes))) / length
            correlations += (1 + apart) * np.exp(-apart)
        values = np.fft.rfftn(correlations).real * self._sd**2 / correlations.flat[0]
        return np.maximum(values, _LEAST_EIGENVALUE * values.max())

    def times(self, fields: Floats, power: float) -> Floats:
        if power not in self._powers:
            self._powers[power] = self._eigenvalues**power
        factors, result = self._powers[power], np.empty(fields.shape)
        if len(self._shape) == 1:
            return np.fft.irfft(np.fft.rfft(fields) * factors, fields.shape[1])
        from scipy import fft  # quicker than numpy's in two dimensions, but slow to import

        def apply(start: int, stop: int) -> None:
            for row in range(start, stop):
                modes = fft.rfftn(fields[row].reshape(self._shape))
                modes *= factors
                result[row] = fft.irfftn(modes, self._shape, overwrite_x=True).ravel()

        share(apply, len(fields), 40 * fields.size)
        return result

"""`&wind_direction_nml`, which the kinds of speed and direction share."""

from collections.abc import Iterator

from dart_py import NamelistGroup, key

_PAPERS_FACTOR = 5.0


class WindSettings(NamelistGroup, name="wind_direction_nml"):
    method: str = key(
        "qcef",
        "`qcef` turns each member's wind; `linear` observes no cross-wind; `angle` observes the angle; `uv` turns "
        "pairs of speed and direction into u and v.",
        choices=("qcef", "linear", "angle", "uv"),
    )
    gross_error_fraction: float = key(
        0.0, "For `qcef`: the share of reports that have nothing to do with the wind.", minimum=0, maximum=1
    )
    max_error_factor: float = key(
        -1.0,
        "Reject a speed or direction this many errors from the background. 0 is never. If negative, 5 for `angle` "
        "and `uv`, and else never.",
    )
    reject_pairs: bool = key(False, "Where either of a speed and its direction is rejected, reject both.")
    calm_speed: float = key(0.1, "Below this speed the slope of the direction is damped, to 0 at calm.", above=0)

    @property
    def error_limit(self) -> float:
        """In standard deviations of the error; 0 for none."""
        by_default = _PAPERS_FACTOR if self.method in ("angle", "uv") else 0.0
        return by_default if self.max_error_factor < 0 else self.max_error_factor

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.gross_error_fraction and self.method != "qcef":
            yield "gross_error_fraction", f"it is for method = 'qcef'. With '{self.method}', set max_error_factor"

"""DART's group for weather radar, and dart-py's own."""

from collections.abc import Iterator

from dart_py import NamelistGroup, key

KESSLER, LIN, BOTH_IN_STATE, FALL_SPEED_IN_STATE, REFLECTIVITY_IN_STATE = range(1, 6)
_INTERCEPT = "The intercept of the size distribution, in 1/m^4."
_DENSITY = "In kg/m^3."


class RadarSettings(NamelistGroup, name="obs_def_radar_mod_nml"):
    retired_keys = {
        **dict.fromkeys(["dbz_threshold", "reflectivity_limit_state", "lowest_reflectivity_state"]),
        "convert_to_dbz": True,
        "apply_ref_limit_to_state": False,
    }

    apply_ref_limit_to_obs: bool = key(False, "Replace observed reflectivities below reflectivity_limit_obs.")
    reflectivity_limit_obs: float = key(-10.0, "In dBZ.")
    lowest_reflectivity_obs: float = key(-10.0, "What replaces them.")
    apply_ref_limit_to_fwd_op: bool = key(False, "Replace the members' reflectivities below reflectivity_limit_fwd_op.")
    reflectivity_limit_fwd_op: float = key(-10.0, "In dBZ.")
    lowest_reflectivity_fwd_op: float = key(-10.0, "What replaces them.")
    microphysics_type: int = key(
        LIN,
        "For what the state lacks: 1 Kessler, 2 Lin. Or the state has 3 reflectivity and fall speed, 4 fall speed, "
        "5 reflectivity. If negative, nothing falls.",
        maximum=5,
    )
    allow_wet_graupel: bool = key(False, "Graupel above freezing has a wet surface.")
    allow_dbztowt_conv: bool = key(False, "With microphysics_type = 5, estimate the fall speed from the reflectivity.")
    dielectric_factor: float = key(0.224, "Of ice, relative to water.", above=0)
    n0_rain: float = key(8e6, _INTERCEPT, above=0)
    n0_graupel: float = key(4e6, _INTERCEPT, above=0)
    n0_snow: float = key(3e6, _INTERCEPT, above=0)
    rho_rain: float = key(1000.0, _DENSITY, above=0)
    rho_graupel: float = key(400.0, _DENSITY, above=0)
    rho_snow: float = key(100.0, _DENSITY, above=0)
    max_radial_vel_obs: int = key(1_000_000, "There is no limit.", support="no effect")

    def conflicts(self) -> Iterator[tuple[str, str]]:
        if self.microphysics_type == 0:
            yield "microphysics_type", "must be from 1 to 5, or negative"


class UnfoldingSettings(NamelistGroup, name="doppler_velocity_nml"):
    unfold: bool = key(True, "Move each radial velocity by whole Nyquist intervals to lie nearest its prior mean.")

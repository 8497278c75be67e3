"""Observations of two-dimensional flows, in the model's own units."""

from dart_py import ObsKind, hookimpl


class IdealizedFlow(ObsKind):
    """The streamfunction, which stands for geostrophic pressure, and the vorticity, interpolated."""

    name = "idealized_flow"
    types = {"FLOW_STREAMFUNCTION": "QTY_STREAMFUNCTION", "FLOW_VORTICITY": "QTY_VORTICITY"}


@hookimpl
def dart_py_obs_kinds() -> list[type[ObsKind]]:
    return [IdealizedFlow]

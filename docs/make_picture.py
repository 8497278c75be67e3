"""Draw the README's picture from the folder that `dart-py run wind_direction` leaves."""

import sys
from pathlib import Path

import netCDF4
from matplotlib.figure import Figure


def vorticity(name: str, time: int):
    with netCDF4.Dataset(Path(sys.argv[1], name)) as file:
        return file["vorticity"][time].mean(axis=0)


panels = {
    "Ensemble mean, at the start": vorticity("filter_input.nc", 0),
    "After 50 cycles of 48 wind directions": vorticity("filter_output.nc", -1),
    "The truth at that time": vorticity("true_state.nc", -1),
}
figure = Figure((9, 2.9), layout="constrained")
for axes, (title, field) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    image = axes.imshow(field, origin="lower", cmap="RdBu_r", vmin=-7, vmax=7, interpolation="bicubic")
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)
figure.colorbar(image, ax=figure.axes, label="vorticity", extend="both", pad=0.015)
figure.savefig(Path(__file__).with_name("wind_direction.png"), dpi=100)

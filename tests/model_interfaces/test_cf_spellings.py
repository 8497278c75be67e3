"""One analytic field, written in many ways that CF allows, gives the same priors.

The choices follow chapters 4 (coordinates), 5 (their systems), 7.1 (bounds), 8.1 (packing) and Appendix D.
"""

import datetime
import random

import numpy as np
import pytest

import dart_py
from grid_files import NOON, T, single_file, write

OFFSETS = np.array([-1.0, 0.25, 0.75])
LON, LAT, PRESSURE = np.arange(-30.0, 31, 10), np.arange(20.0, 61, 10), np.array([90000.0, 70000, 50000, 30000])
PLACES = [(-27.0, 22.0, 85000.0), (-4.0, 41.5, 61000.0), (3.0, 58.0, 33000.0), (20.0, 30.0, 70000.0)]
WHEN = datetime.datetime(2001, 3, 1, 12)


def field(hours, lon, lat, pressure):
    """Linear in all that the interpolation is linear in."""
    return 270 + 0.5 * hours + 0.1 * lon - 0.3 * lat + 25 * np.log(pressure / 1e5)


def horizontal(pick, values, role):
    forward, backward = {"longitude": ("east", "west"), "latitude": ("north", "south")}[role]
    values = values[:: pick([1, -1])]
    stored = values + 360 * (role == "longitude") * pick([0, values < 0, 1])
    letter, about = forward[0].upper(), {"standard_name": role}
    spellings = [f"degrees_{forward}", f"degree_{forward}", f"degree_{letter}", f"degrees{letter}", f"degree{letter}"]
    name, stored, attributes = pick(
        [
            (role[:3] + "_0", stored, {"units": pick(spellings)}),
            (role, stored, {}),
            (letter, stored, {**about, "units": "degrees", "axis": "X" if role == "longitude" else "Y"}),
            (role[:3], -stored, {"units": f"degrees_{backward}"}),
            (role[:3], np.radians(stored), {**about, "units": "radians"}),
            (role, np.int16(stored * 4), {"units": spellings[0], "scale_factor": pick([0.25, "0.25"])}),
        ]
    )
    return name, values, {name: ((name,), stored, attributes)}


def vertical(pick, surface):
    """`surface` has the dimensions and shape of a surface pressure."""
    values, ps = PRESSURE[:: pick([1, -1])], 98000.0
    units, factor = pick([("Pa", 1), ("hPa", 100), ("millibars", 100), ("kPa", 1000)])
    b = 0.5 * (values / ps) ** 2

    def parametric(name, stored, terms, **variables):
        attributes = {"standard_name": f"atmosphere_{name}_coordinate", "formula_terms": terms}
        others = {key: (("k",)[: np.ndim(v)], v, {"units": u}) for key, (v, u) in variables.items()}
        ground = {"PS": (surface[0], np.full(surface[1], ps / factor), {"units": units})} if "PS" in terms else {}
        return {"k": (("k",), stored, attributes), **others, **ground}

    hybrid = "hybrid_sigma_pressure"
    return values, pick(
        [
            {"k": (("k",), values / factor, {"units": units})},
            {"k": (("k",), np.float32(values / factor), {"units": units, "positive": "down", "axis": "Z"})},
            parametric("ln_pressure", -np.log(values / 1e5), "p0: P0 lev: k", P0=(1e5 / factor, units)),
            parametric("sigma", (values - 5000) / (ps - 5000), "sigma: k ps: PS ptop: top", top=(50.0, "hPa")),
            parametric(hybrid, values / ps, "ap: A b: B ps: PS", A=((values - b * ps) / factor, units), B=(b, "1")),
            parametric(
                hybrid,
                values / 100,
                "a: A b: B ps: PS p0: P",
                A=((values - b * ps) / 1e5, "1"),
                B=(b, ""),
                P=(1e5, "Pa"),
            ),
        ]
    )


def time_units(pick):
    """And a function from hours after the analysis to values in them."""
    unit, seconds = pick([("days", 86400), ("hours", 3600), ("h", 3600), ("min", 60), ("s", 1), ("milliseconds", 1e-3)])
    text, utc = pick(
        [
            ("2001-03-01", (2001, 3, 1)),
            ("2001-3-1 6", (2001, 3, 1, 6)),
            ("2001-3", (2001, 3, 1)),
            ("20010301T063000", (2001, 3, 1, 6, 30)),
            ("2001-03-01T06:30:15Z", (2001, 3, 1, 6, 30, 15)),
            ("2001-03-01 06:00:00.0 UTC", (2001, 3, 1, 6)),
            ("2001-3-1 0:0:0 -6:00", (2001, 3, 1, 6)),
            ("2001-3-1 12:0:0+3", (2001, 3, 1, 9)),
            ("2001-03-01 12:00 +0530", (2001, 3, 1, 6, 30)),
            ("2001-03-01 03:00:00 -330", (2001, 3, 1, 6, 30)),
            ("2001-03-01 12:00:00 1:00", (2001, 3, 1, 11)),
            ("2001-03-02 01:00:00 +11", (2001, 3, 1, 14)),
        ]
    )
    calendar = pick([{}, *({"calendar": name} for name in ("gregorian", "proleptic_gregorian", "noleap", "360_day"))])
    attributes = {"units": f"{unit} {pick(['since', 'since', 'after', 'from', 'ref', '@'])} {text}", **calendar}
    return attributes, lambda hours: ((WHEN - datetime.datetime(*utc)).total_seconds() + 3600 * hours) / seconds


def times(pick):
    """The dimensions, the hours after the analysis along them, and the variables."""
    units, stored = time_units(pick)
    hours = np.array(pick([[0.0], [-6, 0, 6], [0, 6, 12], [6, 0]]), dtype=float)
    start, valid = {**units, "standard_name": "forecast_reference_time"}, {**units, "standard_name": "time"}
    period, steps = {"standard_name": "forecast_period", "units": "minutes"}, np.array([1.0, 2, 3])
    both = np.add.outer(hours - 2, steps)
    runs = {"time": (("time",), stored(hours - 2), start), "step": (("step",), 60 * steps, period)}
    bounds = {"ends": (("t", "two"), stored(np.add.outer(hours, [-3, 3])), {})}
    return pick(
        [
            (("time",), hours, {"time": (("time",), stored(hours), units)}),
            (("t",), hours, {"t": (("t",), stored(hours), {**valid, "bounds": "ends"}), **bounds}),
            ((), np.zeros(()), {"when": ((), stored(0), valid), "since": ((), stored(-5), start)}),
            (("time",), hours, {"time": (("time",), stored(hours - 2), start), "lead": ((), 120, period)}),
            (("time", "step"), both, runs),
            (("time", "step"), both, {**runs, "valid_time": (("time", "step"), stored(both), valid)}),
            (("step",), steps - 2, {"time": ((), stored(-2), start), "step": runs["step"]}),
        ]
    )


def packed(pick, kelvin):
    """The stored values, their attributes, and their precision."""
    units, values = pick([("K", kelvin), ("kelvin", kelvin), ("degC", kelvin - 273.15)])
    low, about = float(np.floor(values.min())), {"standard_name": "air_temperature", "units": units}
    counts, packing = np.rint((values - low) / 0.002), {"scale_factor": 0.002, "add_offset": low}
    return pick(
        [
            (values, about, 1e-5),
            (np.float32(values), {**about, "missing_value": "-999.", "valid_range": "-100, 400"}, 1e-4),
            (np.int32(counts), {**about, **packing, "_FillValue": np.int32(-1)}, 2e-3),
            (np.int32(counts), {**about, **{key: repr(value) for key, value in packing.items()}}, 2e-3),
            (
                np.uint16(counts + 20000).view("i2"),
                {**about, **packing, "add_offset": low - 40, "_Unsigned": "true"},
                2e-3,
            ),
            (np.float32((values - low) / 2), {**about, "scale_factor": 2.0, "add_offset": low}, 1e-4),
        ]
    )


@pytest.mark.parametrize("seed", range(150))
def test_every_spelling_gives_the_same_priors(seed, tmp_path):
    generator = random.Random(seed)
    pick = generator.choice
    (x, lon, east), (y, lat, north) = horizontal(pick, LON, "longitude"), horizontal(pick, LAT, "latitude")
    along, hours, clocks = times(pick)
    member = pick(["member", "number", "realization"])
    pressure, levels = vertical(pick, ((member, *along, y, x), (3, *hours.shape, len(lat), len(lon))))
    kelvin = np.add.outer(OFFSETS, field(hours[..., None, None, None], lon, lat[:, None], pressure[:, None, None]))
    values, attributes, precision = packed(pick, kelvin)
    dimensions = [member, *along, "k", y, x]
    order = generator.sample(range(len(dimensions)), len(dimensions))
    air = [dimensions[axis] for axis in order], values.transpose(order), attributes
    write("in.nc", pick(["NETCDF4", "NETCDF3_64BIT_DATA"]), **east, **north, **clocks, **levels, air=air)
    expected = [field(0, *place) for place in PLACES]
    single_file(tmp_path, [(T, *place, 2, value, 1) for place, value in zip(PLACES, expected, strict=True)], members=3)

    for _ in range(2):  # the analysis, whose mean the observations confirm, must read back the same
        result = dart_py.run_filter()
        assert result.time == NOON
        assert result.observations.column("prior ensemble mean") == pytest.approx(expected, abs=precision + 1e-4)
        (tmp_path / "out.nc").replace(tmp_path / "in.nc")

"""Columns, notes and marks that change what a table's columns mean."""

from pathlib import Path

import numpy as np
import pytest

import dart_py


@pytest.fixture
def convert(command):
    def run(text, *options):
        Path("t.csv").write_text(text + "\n")
        command("convert", "csv", "t.csv", "-o", "out", *options)
        return dart_py.read_obs_seq("out")

    return run


@pytest.mark.parametrize(
    ("title", "names", "cells", "expected"),
    [
        ("", "lat,lon (west positive)", "40.5,70.25", (-70.25, 40.5)),
        ("", "lat (+S),lon (deg west)", "40.5,70.25", (-70.25, -40.5)),
        ("", "lat,lon (+E/-W)", "40.5,70.25", (70.25, 40.5)),
        ("Longitude is positive to the west", "lat,lon", "40.5,-70.25", (70.25, 40.5)),
        ("Longitudes in degrees west", "lat,lon", "40.5,70.25", (-70.25, 40.5)),
        ("East positive West negative", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("Longitude: negative west positive east", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("All longitudes are West", "lat,lon", "40.5,70.25", (-70.25, 40.5)),
        ("All longitudes are West", "lat,lon", "40.5,-70.25", (-70.25, 40.5)),
        ("Wind in knots, longitude positive west", "lat,lon", "40.5,70.25", (-70.25, 40.5)),
        ("Range: 30 N - 60 N, 10 E - 80 E", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("Longitudes in degrees west have a minus sign", "lat,lon", "40.5,-70.25", (-70.25, 40.5)),
        ("Positions converted from ddmm.m to decimal degrees", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("Baltic Sea time series, 5 km east of Paris", "lat,lon (W<0)", "40.5,-70.25", (-70.25, 40.5)),
        ("", "lat,lon,course", "40.5,70.25,W", (70.25, 40.5)),
        ("", "lat,N/S,lon,E/W", "40.5,S.,70.25,W.", (-70.25, -40.5)),
        ("Longitude increases westward", "lat,lon", "40.5,70.25", (-70.25, 40.5)),
        ("Swell increasing to the south", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("Longitude (deg W)", "lat,lon", "40.5,70.25", (-70.25, 40.5)),
        ("A voyage to the south-west", "lat,lon", "40.5,70.25", (70.25, 40.5)),
        ("", "lat (ddmm.m),lon (dddmm.m)", "0030.0,07015.0W", (-70.25, 0.5)),
        ("", "lat (ddmm),lon (dddmmss)", "45,-701530", (-70 - 15.5 / 60, 0.75)),
        ("", "lat (ddmm.m),lon (ddmm)", "4.03e3,\uff17015", (70.25, 40.5)),
        ("Positions are dd.mm", "lat,lon", "40.3,70.15", (70.25, 40.5)),
        ("Positions in degrees and minutes", "lat,lon", "40 30,70 15", (70.25, 40.5)),
        ("", "lat,side,lon,other side", "40.5,S,70.25,W", (-70.25, -40.5)),
    ],
)
def test_positions(convert, title, names, cells, expected):
    east, north = np.degrees(convert(f"{title}\ntime,slp,{names}\n2000-01-01 12:00,1010,{cells}").locations[0, :2])
    assert ((east + 180) % 360 - 180, north) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("names", "rows", "hours"),
    [
        ("hour,AM/PM", ["12,AM", "3,am", "12,P.M.", "3,PM"], [0, 3, 12, 15]),
        ("time,half", ["9:00,a.m.", "9:00,p.m."], [9, 21]),
        ("time,quality", ["9:00,A", "10:00,P"], [9, 10]),
        ("time_utc,period", ["5:00,afternoon"], [5]),
        ("time (a.m.)", ["12:30", "6:00"], [0.5, 6]),
        ("hour (p.m.)", ["2", "8"], [14, 20]),
        ("time (am/pm)", ["2:00 am", "8:00 pm"], [2, 20]),
    ],
)
def test_hours_of_a_twelve_hour_clock(convert, names, rows, hours):
    lines = "\n".join(f"40,10,1010,2000-01-01,{row}" for row in rows)
    assert (convert(f"lat,lon,slp,date,{names}\n{lines}").times % 86400 / 3600).tolist() == hours


def test_elevations_in_feet_by_the_title(convert):
    sequence = convert("Elevations are in feet\ntime,lat,lon,elevation,wind speed (m/s)\n2000-01-01 12:00,40,10,1000,5")
    assert sequence.locations[0, 2] == pytest.approx(304.8)


@pytest.mark.parametrize(
    ("title", "names", "cells", "cause"),
    [
        ("", "lat,lon,SLP", '40.5,10.5,"10132,1"', "'SLP': '10132,1' seems to be a value and its quality flag"),
        ("", "lat,lon,speed (m/s)", '40.5,10.5,"0031,1"', "a value and its quality flag"),
        ("", "lat,lon,wind dir", '40.5,10.5,"270,1"', "a value and its quality flag"),
        ("", "lat,lon,E/W,slp", "40,10,O,1010", "must be E or W"),
        ("", "lat,lon,speed (0.1 m/s)", "40,10,31", "is scaled"),
        ("Wind speed in tenths", "lat,lon,speed (m/s)", "40,10,31", "is scaled"),
        ("", "lat,min,lon,slp", "40,30,10,1010", "seems to hold the latitude's minutes"),
        ("Positions in degrees and minutes", "lat,lon,slp", "40.30,10.15,1010", "holds plain numbers"),
        ("Longitude is west positive", "lat,lon (east),slp", "40,10,1010", "which way"),
        ("Longitudes from Paris", "lat,lon,slp", "40,10,1010", "must count from Greenwich"),
        ("Dates are Old Style", "lat,lon,slp", "40,10,1010", "must be Gregorian"),
        ("All times are p.m.", "lat,lon,slp", "40,10,1010", "from 0 to 24"),
        ("", "lat,lon,slp,AM/PM", "40,10,1010,?", "in which half of the day"),
        ("", "lat,lon,slp,zone", "40,10,1010,EST", "--time-zone"),
        ("Wind directions are magnetic", "lat,lon,wind dir", "40,10,200", "true north"),
        ("", "lat,lon,wind dir,reference", "40,10,200,magnetic", "true north"),
        ("Direction is that toward which it blows", "lat,lon,wind dir", "40,10,200", "--toward"),
        ("Pressures are not reduced", "lat,lon,pressure", "40,10,990", "station_pressure"),
        ("", "lat,lon,slp,elevation,elevation units", "40,10,1010,300,ft", "elevations' unit"),
    ],
)
def test_what_cannot_be_honoured_stops_the_conversion(refusal, title, names, cells, cause):
    Path("t.csv").write_text(f"{title}\ndate,time,{names}\n2000-01-01,3:00,{cells}\n")
    assert cause in refusal("convert", "csv", "t.csv", "-o", "out")


def test_a_decimal_comma_is_no_flag(convert):
    sequence = convert("time;lat;lon;slp;speed (m/s)\n2000-01-01 12:00;40,5;10,5;1013,1;03,1")
    assert sorted(sequence.values) == pytest.approx([3.1, 101310])


def test_a_note_that_may_matter_is_quoted(command):
    Path("t.csv").write_text("Winds are by compass\ntime,lat,lon,wind dir\n2000-01-01 12:00,40,10,200\n")
    assert "it says 'winds are by compass'" in command("convert", "csv", "t.csv", "-o", "out").stderr

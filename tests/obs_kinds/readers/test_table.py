import csv
from pathlib import Path

import numpy as np
import pytest

import dart_py
from report_files import assert_same, compass_sizes, converted, counted, of_type, seconds

PLAIN = (
    "station,time,lat,lon,wind_dir,wind_speed (kt),pressure (hPa)\n"
    "Tromsø,2020-01-15T06:00Z,69.5,-18.25,270,12.5,1013.2\n"
    "Bravo,2020-02-03T18:30Z,-33.5,151.25,45,NA,998.4\n"
)
PLACE = {"position": "40,-70"}
PLACE_AND_TIME = PLACE | {"time": "2020-01-15T06:00"}


def column(header, *cells, **options):
    return converted("csv", "\n".join([header, *map(str, cells)]), **PLACE_AND_TIME | options)


def test_a_plain_table():
    sequence = converted("csv", PLAIN).sequence
    assert sequence.values == pytest.approx([270, 12.5 * 1852 / 3600, 101320, 45, 99840])
    assert sequence.times.tolist() == [seconds(2020, 1, 15, 6)] * 3 + [seconds(2020, 2, 3, 18, 30)] * 2
    assert np.degrees(sequence.locations[[0, 3], :2]) == pytest.approx(np.array([[341.75, 69.5], [151.25, -33.5]]))
    assert len(set(sequence.column("platform"))) == 2


SPELLINGS = {
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "windows": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "mark": PLAIN.encode("utf-8-sig"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").replace("1013", "1.013"),
    "thousands": PLAIN.replace("1013.2", '"1,013.2"'),
    "blanks": PLAIN.replace(",", "   "),
    "title": "Wind speed and direction by station and time\nLatitude,various\n\n"
    + PLAIN
    + ",,,,,,\nSource: our own log\n",
    "total": PLAIN.replace("\nB", "\n\n# a remark\nB") + "Total,,,,315,12.5,\n",
    "joined": PLAIN.replace("\nB", "\n" + PLAIN.split("\n")[0] + "\nB"),
    "trailing separators": PLAIN.replace(".2\n", ".2,\n").replace(".4\n", ".4,\n"),
    "units row": PLAIN.replace(" (kt),pressure (hPa)", ",pressure\n,UTC,degrees_north,degrees_east,deg,knots,mb"),
    "units in cells": PLAIN.replace(" (kt)", "").replace("12.5", "12.5 kn").replace("270", "270°"),
    "names": PLAIN.replace("wind_dir,wind_speed (kt),pressure (hPa)", "WindDirection,WSPD_KTS,SLP"),
    "hemispheres": PLAIN.replace("69.5,-18.25", "69°30'N,W 18 15").replace("-33.5", "\u221233.5"),
    "hemispheres apart": PLAIN.replace("lat,lon", "lat,,lon,EW")
    .replace(",-18.25", ",North,18.25,west")
    .replace("-33.5,151.25", "33.5,S,151.25,E"),
    "hemispheres last": PLAIN.replace("Pa)", "Pa),N/S,lon_hem")
    .replace(".2\n", ".2,N,W\n")
    .replace(".4\n", ".4,S,E\n")
    .replace(",-", ","),
    "west": PLAIN.replace("lon", "lon (°W)").replace("-18", "18").replace("151", "-151"),
    "spreadsheet error": PLAIN.replace("NA", "#DIV/0!"),
    "code": PLAIN.replace("NA", "-999"),
    "ndbc": "#STN LAT LON YYYY MM DD hh mm WDIR WSPD PRES DPD\n#text deg deg yr mo dy hr mn degT kts hPa sec\n"
    "Tromsø 69.5 -18.25 2020 01 15 06 00 270 12.5 1013.2 MM\nBravo -33.5 151.25 2020 02 03 18 30 45 MM 998.4 7\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_give_the_same(name):
    assert_same(converted("csv", SPELLINGS[name]).sequence, converted("csv", PLAIN).sequence)


def test_options_map_columns_and_supply_the_rest():
    Path("stations.csv").write_text("name;lat;lon\nTROMSØ;69,5;-18,25\nBravo;-33,5;151,25\n")
    rows = "Tromsø:15.1.20 0700:90:12.5:101.32\nBravo:3.2.20 1930:225:gone:99.84\n"
    options = {
        "column": ["station=кто", "datetime=when", "direction=a", "speed=b", "pressure=c"],
        "separator": ":",
        "speed_units": "kt",
        "missing": "gone",
        "toward": True,
        "date_order": "dmy",
        "century": 2000,
        "time_zone": "Europe/Oslo",
    }
    expected = converted("csv", PLAIN).sequence
    assert_same(
        converted("csv", "кто:when:a:b:c\n" + rows, positions=Path("stations.csv"), **options).sequence, expected
    )
    places = ["Tromsø=69.5N,18.25W", "bravo=-33.5,151.25"]
    headless = converted(
        "csv", rows.encode("mac-roman"), header="кто,when,a,b,c", encoding="mac-roman", position=places, **options
    )
    assert_same(headless.sequence, expected)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("time", "2020-01-15 18:30:00", {}),
        ("time", "2020-01-16T00:00+05:30", {}),
        ("time", "2020-01-15 13:30 -0500", {}),
        ("date", "15/01/2020 18:30", {}),
        ("date", "1/15/2020 6:30 PM", {}),
        ("date", "Wed 15th Jan 2020 18h30 GMT", {}),
        ("date", '"January 15, 2020 18:30"', {}),
        ("timestamp", "202001151830", {}),
        ("timestamp", "20200115T183000Z", {}),
        ("Time (UTC+2)", "2020/01/15 20:30", {}),
        ("date,time", "2020-01-15 00:00:00,1830", {}),
        ("year,month,day,hour", "2020,Jan,15,18.5", {}),
        ("date,hour,tz", "20200115,13:30,America/New_York", {}),
        ("local time,time_utc", "2020-01-15 13:30,2020-01-15 18:30", {}),
        ("year,month,day,hour,time_hour", "2020,1,15,13,2020-01-15T18:30Z", {}),
        ("time", "18:30", {"time": "2020-01-15"}),
        ("time", "1579113000", {"time_format": "unix"}),
        ("time", "43845.7708333", {"time_format": "excel"}),
        ("time", "2020-015 18.30", {"time_format": "%Y-%j %H.%M"}),
    ],
)
def test_times(header, cell, options):
    sequence = converted("csv", f"{header},dir\n{cell},90\n", **PLACE, **options).sequence
    assert (sequence.times.tolist(), sequence.column("uncertain time").tolist()) == (
        [seconds(2020, 1, 15, 18, 30)],
        [0],
    )


def test_one_row_settles_the_order_of_dates_and_the_form_of_times():
    sequence = converted(
        "csv", "date,time,dir\n02/01/2020,30,90\n13/01/2020,630,90\n14/01/2020,,90\n", position="0,-45"
    ).sequence
    assert sequence.times.tolist() == [
        seconds(2020, 1, 2, 0, 30),
        seconds(2020, 1, 13, 6, 30),
        seconds(2020, 1, 14, 15),
    ]
    assert sequence.column("uncertain time").tolist() == [0, 0, 1]


def test_the_header_may_give_the_order_of_dates():
    for order, date in (("dd/mm", (2, 1)), ("MM/DD", (1, 2))):
        result = converted("csv", f"Time zone: UTC\nDate ({order}/yyyy),dir\n01/02/2020 06:00,90\n", **PLACE)
        assert result.sequence.times.tolist() == [seconds(2020, *date, 6)]


def test_daylight_saving():
    text = "time,dir\n2013-07-01 08:00,90\n2013-11-03 01:30,90\n2013-12-01 07:00,90\n"
    result = converted("csv", text, time_zone="America/New_York", **PLACE)
    assert result.sequence.times.tolist() == [seconds(2013, 7, 1, 12), seconds(2013, 12, 1, 12)]
    assert counted(result.dropped, "showed twice") == 1


def test_compass_points():
    result = column("Wind", "N", "NbE", "nne", "NE by N", "E.S.E.", "south-west", "WxN", "NbW", "calm", "VRB")
    assert result.sequence.values.tolist() == [360, 11.25, 22.5, 33.75, 112.5, 225, 281.25, 348.75]
    assert compass_sizes(result) == [32] * 8
    assert compass_sizes(column("dir", "NbE", 12)) == [32, 0]
    assert [compass_sizes(column("dir", name)) for name in ("SW", "SSW")] == [[8], [16]]
    assert compass_sizes(column("dir", "SW", 23, compass=32)) == [32, 32]
    assert column("dir", 9, 36, 99, direction_units="tens").sequence.values.tolist() == [90, 360]


def test_speeds():
    assert column("speed", "10 mph", "36 km/h", "calm", "1048 mph").sequence.values == pytest.approx([4.4704, 10, 0])
    assert column("speed,unit", "10,m/s", "10,knots").sequence.values == pytest.approx([10, 5.14444], abs=1e-5)
    # The scale's limits, in m/s.
    for speed, (low, high) in zip(
        column("Force", 0, "F4", "4-5", 8, 12).sequence.values,
        [(0, 0.2), (5.5, 7.9), (7.5, 8.5), (17.2, 20.7), (32.7, 37)],
        strict=True,
    ):
        assert low <= speed <= high


def test_a_calm_has_no_direction_and_zero_is_otherwise_north():
    result = column("dir,speed (m/s)", "0,0", "120,0", "0,3", "360,3", "0,", "999,99.0")
    assert of_type(result, "DIRECTION").values.tolist() == [0, 360]
    assert of_type(result, "SPEED").values.tolist() == [0, 0, 3, 3]


def test_pressures_are_at_their_own_heights():
    assert column("baro", 29.92).sequence.values == pytest.approx([101321], abs=1)
    assert column("pressure", '"101,325"', decimal="point").sequence.values.tolist() == [101325]
    for name, value, height in (("qfe", 850, 1524), ("slp", 1010, 0)):
        sequence = column(f"dir,elev (ft),{name}", f"90,5000,{value}", platform="land_sfc").sequence
        assert sequence.types.tolist() == ["LAND_SFC_WIND_DIRECTION", "LAND_SFC_PRESSURE"]
        assert (sequence.locations[:, 2].tolist(), sequence.values[1]) == ([1524, height], 100 * value)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,speed\n2020-01-15,3", {}, "Give --speed-units"),
        ("time,speed_kt\n2020-01-15,3", {"speed_units": "mph"}, "in knots, but --speed-units says mph"),
        ("date,dir\n01/02/2020,90", {}, "line 2, column 'date': '01/02/2020' .* --date-order"),
        ("date,dir\n13/02/2020,90\n02/13/2020,90", {}, "line 3.* month first, but line 2 has its day first"),
        ("date,dir\n15 Jan 45,90", {}, "--century"),
        ("date,dir\n2021-02-29,90", {}, "no date of the Gregorian calendar"),
        ("date,dir\n43845,90", {}, "--time-format unix, unix-ms or excel"),
        ("date,dir\n1579113000,90", {}, "--time-format unix"),
        ("date,hour,dir\n2020-01-15,12.30,90", {}, "may be decimal hours"),
        ("Time (EST),dir\n2020-01-15 06:00,90", {}, "--time-zone"),
        ("lat,lon,elevation,timezone\n1,2,3,Europe/Oslo\n\ntime,dir\n2020-01-15 06:00,90", {}, "--time-zone"),
        ("Times are local\ntime,dir\n2020-01-15 06:00,90", {}, "--time-zone"),
        ("time,dir\n2020-01-15 06:00 CST,90", {}, "--time-zone"),
        ("timestamp,date,hour,dir\n2020-01-15 06:00,2020-01-15,1,90", {}, "line 2: .* give different times"),
        ("month,dir\n1,90", {}, "no column gives the dates"),
        ("time,wdir,wind_dir\n2020-01-15,3,4", {}, "Choose with --column direction=NAME"),
        ("time,wind\n2020-01-15,12", {}, "may be a speed or a direction"),
        ("time,lat_deg,lat_min,dir\n2020-01-15,40,30,90", {}, "seems to hold the latitude's minutes"),
        ("time,course,speed (kt)\n2020-01-15,90,4", {}, "may not be the wind's"),
        ("time,dir (magnetic)\n2020-01-15,90", {}, "true north"),
        ("time,dir (toward)\n2020-01-15,90", {}, "--toward"),
        ("time,dir\n" + "".join(f"2020-01-15,{n}\n" for n in (3, 9, 18, 27, 36)), {}, "--direction-units"),
        ("time,dir\n2020-01-15,NO", {}, "line 2, column 'dir': 'NO' is not a direction"),
        ("time,force\n2020-01-15,25\n2020-01-15,30", {}, "no Beaufort force"),
        ("time,elevation,pressure\n2020-01-15,300,980", {}, "sea_level_pressure=NAME"),
        ("time,pressure\n2020-01-15,760", {}, "--pressure-units"),
        ("time,pressure (Pa)\n2020-01-15,1013", {}, "Check their units"),
        ("time;pressure\n2020-01-15;1,013", {}, "--decimal"),
        ("time,dir,speed_kt\n2020-01-15,90,3,5", {}, "line 2: it has 4 cells, and the header 3"),
        ("time,dir,speed_kt\n2020-01-15,90,3\n2020-01-15,90,3,", {}, "line 3: it has 4 cells"),
        ("time,dir,speed_kt\n2020-01-15,90,3\n2020-01-15,9", {}, "line 3: .* cut short"),
        ('time,dir,note\n2020-01-15,90,"a\n', {}, "line 2: a quote is never closed"),
        ('time,dir,note\n2020-01-15,90,"\n2020-01-16,90,"\n', {}, "line 2: a quote here runs on"),
        ("ship,time,dir\nA,2020-01-15,90\nB,2020-01-15,90", {}, "--position gives one place"),
        ("time,dir\n2020-01-15,90", {"column": "speed=wind"}, "no column is named 'wind'"),
        ("time,dir\n2020-01-15,90", {"position": []}, "no column is the latitude"),
        ("#time WSPD\n#UTC m/s\n2020-01-15 3\n#time WSPD\n#UTC kt\n2020-01-16 3", {}, "line 5: here begin other"),
        ("time,dir\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "--header"),
        ("PK\x03\x04", {}, "Unpack it, or save it as CSV"),
    ],
)
def test_doubt_stops_it_and_says_what_settles_it(text, options, message):
    with pytest.raises(dart_py.DartError, match=message):
        converted("csv", text, **PLACE | options)


@pytest.mark.parametrize(
    "option", [{"time_zone": "+01:00"}, {"date_order": "dmy"}, {"time": "2020-01-01"}, {"position": "Bravo=1,2"}]
)
def test_an_option_with_nothing_to_do_is_reported(option, caplog):
    assert_same(converted("csv", PLAIN, **option).sequence, converted("csv", PLAIN).sequence)
    assert "no effect" in caplog.text


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PLAIN[:-3], "line 3: it has no line end"),
        (PLAIN.encode("cp1252"), "line 2: this is not UTF-8"),
        (PLAIN.replace("wind_dir", "wind_whence"), "If 'wind_whence' is, give --column direction=NAME"),
    ],
)
def test_what_cannot_be_known_is_warned_of(text, warning, caplog):
    converted("csv", text)
    assert warning in caplog.text


def test_rows_and_their_lines_carry_over_from_block_to_block(monkeypatch):
    text = "time,dir,note\n" + "".join(f'2020-01-{day:02} 06:00,{10 * day + 40},"a\nb"\n' for day in range(1, 29))
    monkeypatch.setattr("obs_kinds.readers.lines._BLOCK_CHARACTERS", 50)
    monkeypatch.setattr("obs_kinds.readers.table.cells._CELLS_AT_ONCE", 12)
    assert converted("csv", text, **PLACE).sequence.values.tolist() == list(range(50, 330, 10))
    with pytest.raises(dart_py.DartError, match="line 40, column 'dir': 'oops'"):
        converted("csv", text.replace("240", "oops"), **PLACE)


def test_ndbc_needs_no_options(public_data):
    path = public_data / "stations" / "ndbc_latest_obs_2018-07-30.txt"
    rows = [line.split() for line in path.read_text().splitlines()[2:]]
    result = dart_py.convert("csv", path)
    assert result.read == 840
    assert sorted(of_type(result, "SPEED").values) == sorted(float(row[9]) for row in rows if row[9] != "MM")
    directions = of_type(result, "DIRECTION")
    assert sorted(zip(directions.times, directions.values, strict=True)) == sorted(
        (seconds(*map(int, row[3:8])), float(row[8])) for row in rows if row[8] != "MM" and row[9] != "0.0"
    )


def test_airports_need_positions_and_units(public_data):
    path = public_data / "stations" / "nycflights13_weather.csv"
    places = ["EWR=40.69,-74.17", "JFK=40.64,-73.78", "LGA=40.78,-73.87"]
    result = dart_py.convert("csv", path, position=places, speed_units="mph", platform="LAND_SFC")
    speeds = [
        float(row["wind_speed"]) for row in csv.DictReader(path.read_text().splitlines()) if row["wind_speed"] != "NA"
    ]
    assert np.sort(of_type(result, "SPEED").values) == pytest.approx(0.44704 * np.sort(speeds)[:-1])
    assert (result.read, counted(result.notes, "calm")) == (26115, 1256)
    assert result.sequence.times[0] == seconds(2013, 1, 1, 6)

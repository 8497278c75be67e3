import pytest

# What Fortran DART v11.21.1 prints.
DARTS = {
    "20070730 12": "2007073012",
    "2007073012 -1d2h30m30s": "20070729092930",
    "2007073012 1s-3h30m": "20070730083001",
    "200707301230 30n": "200707301300",
    "20070730123015 45s": "20070730123100",
    "200707301200 0": "2007073012",
    "2007-07-30_12:00:00 2d1s -w": "2007-08-01_12:00:01",
    "200707301200 2d1s -f 'ccyy/mm/dd  hh:nn:ss'": "2007/08/01  12:00:01",
    "2007073006 120 -j -J": "2007 216\n2007 216  6  0  0",
    "2007073006 0 -g -c": "  148498   21600\n2007-07-30-21600",
    "2008-02-28-84600 +1h": "200802290030",
    "1900022812 +24": "1900030112",
    "2000022812 1d-1h+5m -F yymmdd_dd": "000229_dd",
    "2007-07-30T12:00:00Z -6": "2007073006",
}


@pytest.mark.parametrize("line", DARTS)
def test_it_prints_what_dart_does_and_no_more(command, line):
    assert command("advance_time", stdin=line + "\n").output == DARTS[line] + "\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_line_saved_on_windows(command, encoding):
    assert command("advance_time", stdin="\ufeff20070730 12\r\n".encode(encoding)).output == "2007073012\n"


def test_arguments_stand_in_for_standard_input(command):
    assert command("advance_time", "2007073012", "-1d6h", "-w").output == "2007-07-29_06:00:00\n"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "needs a date and a step"),
        ("2007-1-1_12 0", "is not a date"),
        ("2007022912 0", "day is out of range"),
        ("2007-07-30-86400 0", "a day has 86400 seconds"),
        ("2007073012 1.5", "is not a step"),
        ("2007073012 1d12", "is not a step"),
        ("2007073012 1D", "is not a step"),
        ("1601010100 -1s", "1601 to 9999"),
        ("2007073012 99999999999d", "1601 to 9999"),
        ("2007073012 0 -x", "no form of date"),
        ("2007073012 0 -f", "needs a pattern"),
        ("2007073012 0 -f 'ccyy", "no closing quotation"),
    ],
)
def test_what_could_be_misread_is_refused(refusal, line, cause):
    assert cause in refusal("advance_time", stdin=line)

"""Words in a table's title or header, and marks in its cells, that change what a column means.

Each is honoured, or stops the conversion.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator

import numpy as np

from dart_py import DartError
from obs_kinds.readers.lines import shown
from obs_kinds.readers.options import TableOptions
from obs_kinds.readers.table import units
from obs_kinds.readers.table.cells import Column, Table
from obs_kinds.readers.table.names import PRESSURE_ROLES, requested_roles, words_of

_WAYS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_TOPICS = {
    "latitude": r"\blat|position|coordinate",
    "longitude": r"\blon|position|coordinate",
    "elevation": r"elevation|altitude|station height",
    "speed": r"wind|speed",
    "direction": r"wind|direction",
    "pressure": r"pressure|baromet",
}
_SIGN = r"(positive|negative|pos\b|neg\b|plus|minus|\+(?:ve)?|(?<![\w-])-(?:ve)?(?![\d-]))"
_FILLER = "longitudes?|latitudes?|values?|is|are|as|for|to|towards?|the|counted|taken|means?"
_LINK = rf"[ _=:()-]{{0,3}}(?:(?:{_FILLER})[ _=]+){{0,3}}"
_SCALED = re.compile(
    r"tenths|hundredths|(?<![\d.])0[.,]0*1(?!\d)|1/10|(?<![a-z])[x*\u00d7/] ?10|10+ ?[x*\u00d7]|scaled"
)
_SCALED_IN_TITLE = re.compile(
    r"\bin (units of )?(tenths|hundredths|0[.,]0*1\b)|scaled? (factor|by)|(multiplied|divided) by"
)
_MINUTES = re.compile(r"deg\w*\W{0,3}(and |decimal )?min|\bd?dd\W?mm|\bdms?\b|\bddm\b")
_PLAIN = re.compile(r"([nsew+-]?) ?(\d+)(?:[.,](\d*))? ?([nsew]?)", re.I)
_WITH_FLAG = re.compile(r"([+-]?)(\d+),(\w{1,2})")
_OTHER_MERIDIAN = re.compile(
    r"(paris|ferro|hierro|c[aá]diz|ten+erif+e|pulko[vw][ao]|washington) meridian|"
    r"(meridian of|(east|west) of|longitudes? from) (paris|ferro|hierro|c[aá]diz|ten+erif+e|pulko[vw][ao])"
)
_OTHER_DAYS = re.compile(r"julian calendar|calendar\W+julian|old[ -]style|(nautical|astronomical|sea) (day|date|time)")
_AFTERNOON = re.compile(r"\b(times?|hours?) (are|is) (all )?(in the )?(p\.?m\b|afternoon|evening)|12.hour clock")
_TOWARD = re.compile(r"direction.{0,40}\b(towards?|to which|blow\w* to)\b|oceanographic convention")
_UNREDUCED = re.compile(r"station (level|pressure)|(not|un)[ -]?(been )?reduced|\bqfe\b")
_OR_DELETE = "If that does not hold for the table, delete it."


def apply_qualifiers(table: Table, options: TableOptions) -> None:
    """It changes the labels, or the texts, of the columns that are honoured."""
    for role, column in table.columns.items():
        if role in _WAYS:
            _orient(table, role, column)
            _unpack_minutes(table, role, column)
        elif role in units.BY_ROLE and options.decimal != "comma":
            _refuse_flags(table, role, column)
        if role in units.BY_ROLE:
            _refuse_scale(table, role, column)
    if (heights := table.columns.get("elevation")) and units.unit_key(heights.label) not in units.ELEVATIONS:
        in_title = any(re.search(r"\bin (feet|ft)\b|\((feet|ft)\)", note) for note in _notes(table, "elevation"))
        if in_title or {"ft", "feet"} & set(words_of(_heading(heights))):
            heights.label = "ft"
    for note, advice in _objections(table, options):
        raise DartError(f"{table.path}: it says {shown(note)}. {advice}")


def _notes(table: Table, role: str = "") -> list[str]:
    """The title's sentences that may be about a role."""
    sentences = re.split(r"\n|;|\. (?=[A-Z])", table.layout.title)
    return [note for each in sentences if re.search(_TOPICS.get(role, ""), note := each.strip(' #,"\t').lower())]


def _objections(table: Table, options: TableOptions) -> Iterator[tuple[str, str]]:
    columns, asked = table.columns, requested_roles(options.column)

    def said(role: str, *others: str) -> list[str]:
        return [*_notes(table, role), *(_heading(columns[each]) for each in (role, *others) if each in columns)]

    for note in filter(_OTHER_MERIDIAN.search, said("longitude") + _notes(table)) if "longitude" in columns else ():
        yield note, f"Longitudes must count from Greenwich. {_OR_DELETE}"
    dates = said("date", "datetime", "day", "year") if {"date", "datetime", "day"} & columns.keys() else []
    for note in filter(_OTHER_DAYS.search, dates):
        yield note, f"Dates must be Gregorian, and days begin at midnight. {_OR_DELETE}"
    if "meridiem" not in columns and _has_bare_hours(columns.get("time") or columns.get("hour")):
        for note in filter(_AFTERNOON.search, _notes(table)):
            yield note, f"Give the hours from 0 to 24, or AM or PM with each. {_OR_DELETE}"
    for note in _notes(table, "direction") if "direction" in columns else ():
        if _TOWARD.search(note) and not re.search(r"\b(from|not)\b(?! (true )?north)", note) and not options.toward:
            yield note, f"If the directions are those toward which the wind blows, give --toward. {_OR_DELETE}"
        is_magnetic = "magnetic" in note and not re.search(
            r"\b(true|corrected|not)\b", note.replace("not corrected", "")
        )
        if is_magnetic and not options.direction_units:
            yield note, "Directions must count from true north. If they do, give --direction-units degrees."
    for note in (
        filter(_UNREDUCED.search, said("pressure")) if "pressure" in columns and "pressure" not in asked else ()
    ):
        yield note, "Give --column station_pressure=NAME, or sea_level_pressure=NAME, to say which the pressures are."


def _heading(column: Column) -> str:
    return (column.name if column.label in column.name else f"{column.name} {column.label}").lower()


def _has_bare_hours(column: Column | None) -> bool:
    return column is not None and not any(
        re.search(r"[ap]\.?m|^(1[3-9]|2\d)", text.lower()) for text in column.distinct()
    )


def _signs_in(text: str, ways: tuple[str, str]) -> set[int]:
    """For each statement such as 'west positive' or '+E': 1 if it is the usual way round, and else -1."""
    way = rf"(?<![a-z\d])({ways[0]}|{ways[1]}|{ways[0][0]}|{ways[1][0]})(?:wards?|erly|ern)?(?![a-z])"
    signs = set()
    for found in re.finditer(f"{way}{_LINK}{_SIGN}|{_SIGN}{_LINK}{way}", text):
        name, sign = found[1] or found[4], found[2] or found[3]
        signs.add(1 if (name[0] == ways[0][0]) == sign.startswith(("p", "+")) else -1)
    return signs


def _orient(table: Table, role: str, column: Column) -> None:
    (forward, backward), heading = _WAYS[role], _heading(column)
    words, notes = set(words_of(f"{column.name} {column.label}")), _notes(table)
    named = {sign for sign, way in ((1, forward), (-1, backward)) if {way, way[0], f"deg{way[0]}"} & words}
    unit = units.BY_ROLE[role].get(units.unit_key(column.label))
    signs = _signs_in(heading, _WAYS[role]) or (named if len(named) == 1 else set())
    for note in (
        note
        for note in notes
        if re.search(f"positive|negative|{_TOPICS[role]}", note) and not re.search(r"wind|current|\b[uv]\b", note)
    ):
        is_counted_back = re.search(rf"{role}s?\W+((are|is|in|given|decimal) )*(degrees? |°){backward}", note)
        signs |= _signs_in(note, _WAYS[role]) or ({-1} if is_counted_back else set())
    if len(signs) > 1 or (signs == {-1} and unit and unit.name == "radians"):
        raise DartError(
            f"{table.place}: its title and header leave it unclear which way {shown(column.name)} is positive."
        )
    if signs == {-1}:
        column.label = backward


def _unpack_minutes(table: Table, role: str, column: Column) -> None:
    """From 4030.5 under `ddmm.m`, or 40.30 under `dd.mm`, to '40 30.5'."""
    heading = _heading(column)
    notes = [note for note in (heading, *_notes(table, role)) if _MINUTES.search(note.replace("_", " "))]
    plain = [found for text in column.distinct() if notes and (found := _plain_number(text))]
    if not any(found[3] or int(found[2]) > 180 for found in plain) and not re.search("ddmm", "".join(notes[:1])):
        return
    if not (form := re.search(r"dd([.,]?)mm(ss)?(?!\W?yy)|deg\w*([.,])min", " ".join(notes))):
        if notes[0] is not heading and re.search(r"decimal deg|converted", " ".join([heading, *notes])):
            return
        raise DartError(
            f"{table.place}: it says {shown(notes[0])}, but {shown(column.name)} holds plain numbers. Write them as in "
            "40 30.5; or say how they are packed in the column's name, as in 'lat (ddmm.m)' or 'lat (dd.mm)'."
        )

    def spelt(text: str) -> str:
        if not (found := _plain_number(text)) or re.fullmatch("9{3,}", found[2]):
            return text
        whole, fraction = found[2], found[3] or ""
        if form[1] or form[3]:
            fraction = fraction.ljust(4 if form[2] else 2, "0")
            parts = [whole, fraction[:2], fraction[2:4]] if form[2] else [whole, fraction[:2]]
            fraction = fraction[2 * len(parts) - 2 :]
        else:
            whole = whole.zfill(6)
            parts = [whole[:-4], whole[-4:-2], whole[-2:]] if form[2] else [whole[:-2], whole[-2:]]
        return f"{found[1]}{' '.join(parts)}{f'.{fraction}' * bool(fraction)}{found[4]}"

    column.texts = np.array(list(map(spelt, column.distinct())), dtype=np.dtypes.StringDType())


def _plain_number(text: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    is_scientific = re.fullmatch(r"[+-]?\d+(\.\d*)?[eE][+-]?\d{1,2}", text)
    return _PLAIN.fullmatch(f"{float(text):.6f}" if is_scientific else text)


def _refuse_scale(table: Table, role: str, column: Column) -> None:
    is_unit = units.unit_key(column.label) in units.BY_ROLE[role]
    notes = [_heading(column)] if _SCALED.search(_heading(column)) and not is_unit else []
    if role not in PRESSURE_ROLES and role != "direction":  # the size of those shows it
        notes += filter(_SCALED_IN_TITLE.search, _notes(table, role))
    if notes and not any(re.search(r"[.,]\d*[1-9]", text) for text in column.distinct()):
        raise DartError(
            f"{table.place}: by {shown(notes[0])}, {shown(column.name)} is scaled. Give its values in whole units, and "
            "take those words out."
        )


def _refuse_flags(table: Table, role: str, column: Column) -> None:
    """NOAA's ISD has cells such as '10132,1': tenths of a hPa, and a quality code."""
    if not any("," in text for text in column.distinct()):
        return
    cells = {found.groups() for text in column.distinct() if (found := _WITH_FLAG.fullmatch(text))}
    known = [(sign, digits, flag) for sign, digits, flag in cells if digits.strip("9")]
    flags = {flag for *_, flag in known} - {"0", "00"}
    is_padded = any(sign == "+" or (digits[0] == "0" and len(digits) > 3) for sign, digits, _ in known)
    is_in_tenths = role in PRESSURE_ROLES and any(5000 < int(digits) < 11000 for _, digits, _ in known)
    is_constant = (
        len({flag for *_, flag in known}) == 1
        and flags - {"5", "50"}
        and len(known) > (1 if _uses_points(table.columns.values()) else 5)
    )
    if (flags and is_padded) or is_in_tenths or is_constant:
        row = next(row for row, code in enumerate(column.codes) if _WITH_FLAG.fullmatch(column.texts[code]))
        raise column.error(
            row,
            "seems to be a value and its quality flag. Split the column, in whole units; or leave it out with "
            f"--column {role}=; or, if that is a decimal comma, give --decimal comma",
        )


def _uses_points(columns: Collection[Column]) -> bool:
    return any(re.fullmatch(r"[+-]?\d+\.\d+", text) for column in columns for text in column.texts[:100].tolist())

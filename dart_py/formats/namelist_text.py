"""Where each group and assignment stands in a namelist file, and the values that it holds.

f90nml converts the values. It knows no line numbers and drops text that it cannot place, so the text is
first cut into assignments here, and each word is checked.
"""

import contextlib
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from dart_py.formats.namelist_group import spell
from dart_py.formats.text import fortran_real

MAX_VALUES = 100_000
"""The most values that one key may hold."""

_GROUP_START = re.compile(r"^[ \t]*[&$](?!end\b)([a-z]\w*)", re.I | re.M)
_NEXT_ON_LINE = re.compile(r"[ \t]*[&$](?!end\b)([a-z]\w*)", re.I)
_TOKEN = re.compile(
    r"""(?P<blank>\s+|!.*)
      | (?P<end>/|[&$]end\b)
      | (?P<key>[a-z][\w%]*)\s*(?P<subscript>\([^()\n]*\))?\s*=
      | (?P<value>(?:\d+\*)?(?:'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")|,|[^\s,/!'"]+)
      | (?P<quote>['"])""",
    re.I | re.X,
)
_TEXT_OR_LOGICAL = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|\.?(?:t|true|f|false)\.?""", re.I)
_DIVISION = re.compile(r"(?<=[^\s,])/[^\s!&/]|/[ \t]*[\d.]")
_LOOSE = re.compile(r"^[ \t]*(?:&?[ \t]*(\w+_nml)\b[ \t]*$|([a-z]\w*)[ \t]*(?:\([^()\n]*\))?[ \t]*=)", re.I | re.M)
_SUBSCRIPT = re.compile(r"\(\s*(?:(\d{1,5})?\s*:\s*(\d{1,5})?|(\d{1,5}))\s*\)")


@dataclass
class Assignment:
    key: str
    subscript: str
    line: int
    words: list[str] = field(default_factory=list)


@dataclass
class GroupText:
    name: str
    line: int
    assignments: list[Assignment] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)
    """Each assignment's first and last position in the text."""
    end: int = 0
    """The position of the closing slash."""
    fault: tuple[int, str] | None = None
    """A line and what is wrong on it. It matters only to a program that reads this group."""


def find_groups(text: str) -> list[GroupText]:
    """The groups in order. Text between them is prose, as it is to DART."""
    groups: list[GroupText] = []
    start = _GROUP_START.search(text)
    while start:
        group = GroupText(start[1].lower(), text.count("\n", 0, start.start(1)) + 1)
        position = _scan_group(text, start.end(), group)
        groups.append(group)
        start = _NEXT_ON_LINE.match(text, position) or _GROUP_START.search(text, position)
    return groups


def find_loose_names(text: str, groups: list[GroupText]) -> list[tuple[int, str]]:
    """The lines outside any group that look like a group's header or an assignment, with the name on each."""
    found = [(text.count("\n", 0, match.start()) + 1, match) for match in _LOOSE.finditer(text)]
    return [
        (line, (match[1] or match[2]).lower())
        for line, match in found
        if not any(group.line <= line and (group.fault or match.start() <= group.end) for group in groups)
    ]


def _scan_group(text: str, position: int, group: GroupText) -> int:
    line = group.line
    while token := _TOKEN.match(text, position):
        word = token[0]
        if token["end"]:
            group.end = position
            if word == "/" and _DIVISION.match(text, position):
                group.fault = line, "a slash outside quotes ends the group, and the rest would be lost"
            return token.end()
        if word[0] in "&$":
            break
        if token["quote"]:
            group.fault = line, "a quotation mark is not closed on its line"
            return position
        if token["key"]:
            group.assignments.append(Assignment(token["key"].lower(), token["subscript"] or "", line))
            group.spans.append(token.span())
        elif token["value"] and group.assignments:
            group.assignments[-1].words.append(word)
            if word != ",":
                group.spans[-1] = group.spans[-1][0], token.end()
        elif token["value"] and word != ",":
            group.fault = line, f"expected a key and '=', found {word!r}"
            return position
        line += word.count("\n")
        position = token.end()
    group.fault = group.line, "the group has no closing slash"
    return position


def as_values(typed: str) -> str:
    """Values typed on a command line, as a namelist has them: with quotes around any bare text."""
    words = []
    for word in re.findall(r"""\s*('(?:[^']|'')*'|"(?:[^"]|"")*"|,|[^,]+)""", typed.strip()):
        word = word.strip()
        if not (_is_value(word) or all(map(_is_value, word.split()))):
            word = spell(word)
        words.append(word if word == "," else f" {word}")
    return "".join(words).strip()


def _is_value(word: str) -> bool:
    word = re.sub(r"^\d+\*", "", word)
    return word in ("", ",") or bool(_TEXT_OR_LOGICAL.fullmatch(word)) or fortran_real(word) is not None


def parse_values(assignment: Assignment) -> tuple[int, list[Any]]:
    """The index of the first value, from 0, and the values, with None for one left out."""
    import f90nml

    count = 0
    for word in assignment.words:
        if not _is_value(word):
            raise ValueError(f"cannot read {word!r}. Text needs quotes, and each key needs its '='")
        repeat = re.match(r"(\d+)\*", word)
        count += int(repeat[1]) if repeat else word != ","
    if count > MAX_VALUES:
        raise ValueError(f"has {count} values; the limit is {MAX_VALUES}")
    try:
        # On a fault f90nml prints its state table.
        with warnings.catch_warnings(action="error"), contextlib.redirect_stdout(None):
            parsed = f90nml.reads(f"&group key = {' '.join(assignment.words)} /")["group"]["key"]
    except Exception as problem:
        raise ValueError(f"cannot read {' '.join(assignment.words)!r}") from problem
    values = parsed if isinstance(parsed, list) else [parsed]
    while values and values[-1] is None:
        values.pop()
    return _first_index(assignment.subscript, len(values)), values


def _first_index(subscript: str, count: int) -> int:
    if not subscript:
        return 0
    match = _SUBSCRIPT.fullmatch(subscript)
    first = int(match[1] or match[3] or 1) if match else 0
    if not match or first < 1:
        raise ValueError(f"cannot use the subscript {subscript}; write one like (2) or (1:2)")
    if match[2] and count > int(match[2]) - first + 1:
        raise ValueError(f"has {count} values, more than {subscript} holds")
    return first - 1


def with_assignment(text: str, group_name: str, key: str, value: str) -> str:
    """The text with one key set, in the place where it stood. Comments and the other keys stay."""
    group = next((group for group in find_groups(text) if group.name == group_name), None)
    setting = f"{key} = {value}"
    if group is None:
        return f"{text.rstrip()}\n\n&{group_name}\n   {setting}\n/\n"
    spans = [span for old, span in zip(group.assignments, group.spans, strict=True) if old.key == key]
    if not spans:
        return f"{text[: group.end].rstrip()}\n   {setting}\n{text[group.end :]}"
    for start, stop in reversed(spans):
        text = text[:start] + setting + text[stop:]
    return text

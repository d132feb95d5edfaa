"""A block of numbers from a text file, however it was typed or exported."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io.files import excerpt
from fibrecore.io.text import read_text

_NUMBER = re.compile(
    r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan(\(ind\))?|inf(inity)?)|n/?a|#n/a", re.IGNORECASE | re.ASCII
)
_SPELLINGS = str.maketrans(
    {**dict.fromkeys("−–‐‑", "-"), **dict.fromkeys("\u200b\u200e\u200f\u2060"), **dict.fromkeys("[]()“”‘’", " ")}
)
_COMMENT = re.compile(r"(#(?!N/A)|%|//).*")


@dataclass(frozen=True, eq=False)
class Numbers:
    """`words` are the values as written. `names` are the columns' headings or the rows' labels, if each has one."""

    values: np.ndarray
    words: np.ndarray
    column_names: tuple[str, ...] = ()
    row_names: tuple[str, ...] = ()


def readings(path: Path) -> list[Numbers]:
    """The block with commas between numbers, and with commas inside them; those of the two that make sense.

    Only the caller, who knows what shape to expect, can tell whether "0,5" is one number or two.
    """
    lines = [_COMMENT.sub("", line).translate(_SPELLINGS).strip() for line in read_text(path).split("\n")]
    found, errors = [], []
    commas = any(re.search(r"\d,\d", line) for line in lines)
    separated = any(re.search(r"\d;|\"-?\d+,\d+\"", line.rstrip(";")) for line in lines)
    for decimal_comma in ((True, False) if separated else (False, True)) if commas else (False,):
        try:
            found.append(_block([_split(line, decimal_comma) for line in lines]))
        except FibreError as error:
            errors.append(error)
    if not found:
        raise FibreError(f"{path}: {errors[0]}")
    return found


def _split(line: str, decimal_comma: bool) -> list[str]:
    if decimal_comma:
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if '"' not in line else re.sub(r'"([^"]*)"', _unquoted, line)
    return [word for word in re.split(r"[\s,;|\"']+", line) if word]


def _unquoted(match: re.Match[str]) -> str:
    return f" {match[1].replace(',', '.')} "


def _block(lines: list[list[str]]) -> Numbers:
    rows: list[tuple[int, list[str]]] = []
    labels: list[str] = []
    heading: list[str] = []
    for number, words in enumerate(lines, 1):
        strange = [word for word in words if not _NUMBER.fullmatch(word)]
        labelled = len(strange) == 1 and len(words) > 2 and words[0] in strange and words[0][0].isalpha()
        if strange and not labelled:
            if rows or (len(strange) < len(words) and not any(word[0].isalpha() for word in strange)):
                raise FibreError(f"line {number} has '{excerpt(strange[0])}', which is not a number.")
            heading = words
        elif words:
            labels += strange
            rows.append((number, words[len(strange) :]))
    if not rows:
        raise FibreError("holds no numbers.")
    if len(rows) > 2 and len(rows[0][1]) == 1 < len(rows[1][1]) and rows[0][1][0] == str(len(rows) - 1):
        del rows[0]  # a count of the rows, as Camino and DWIConvert write
    for number, words in rows:
        if len(words) != len(rows[0][1]):
            raise FibreError(f"line {number} has {len(words)} numbers, but line {rows[0][0]} has {len(rows[0][1])}.")
    table = np.array([words for _, words in rows], object)
    values = np.array([[np.nan if "n" in word.lower() else float(word) for word in row] for row in table])
    return Numbers(values, table, _names(heading, table.shape[1]), _names(labels, len(table)))


def _names(words: list[str], count: int) -> tuple[str, ...]:
    return tuple(word.lower().strip(":=") for word in words) if len(words) == count else ()

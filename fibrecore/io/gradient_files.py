"""Gradient tables as text: FSL's bval and bvec, in the image's own axes, and MRtrix's four columns, in world axes."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fibrecore.errors import FibreError
from fibrecore.io import bids
from fibrecore.io.files import listed, split_suffix
from fibrecore.io.number_text import Numbers, readings
from fibrecore.model.grid import Grid
from fibrecore.model.scan import BASELINE_B, Gradients, bvec_axes

_ENDING = r"(\.(txt|csv|tsv))?"
# For each kind of file, what may follow the scan's own name, best first; then names that serve a whole folder.
_OWN_NAMES = {
    "bval": (r"[._]bvals?" + _ENDING,),
    "bvec": (r"[._]bvecs?" + _ENDING, r"\.eddy_rotated_bvecs"),
    "table": (r"(\.b|[._]grad)" + _ENDING,),
}
_FOLDER_NAMES = {"bval": r"bvals?" + _ENDING, "bvec": r"bvecs?" + _ENDING, "table": r"(grad|encoding)\.(b|txt)"}


class GradientFilesError(FibreError):
    """A scan's gradient files are missing or do not fit it, so that choosing others can help."""


def find_beside(scan: Path, kind: str) -> Path | None:
    """The scan's "bval", "bvec" or four-column "table" file, in any letter case."""
    files = sorted(scan.parent.iterdir())
    stem = re.escape(split_suffix(scan)[0])
    for pattern in (*(stem + ending for ending in _OWN_NAMES[kind]), _FOLDER_NAMES[kind]):
        found = [file for file in files if re.fullmatch(pattern, file.name, re.IGNORECASE) and file.is_file()]
        found = [file for file in found if re.match(stem, file.name)] or found
        if len(found) > 1 and len({file.read_bytes() for file in found}) > 1:
            names = listed([file.name for file in found], "and")
            raise GradientFilesError(f"{scan}: {names} differ, and either could be its {kind} file; choose one.")
        if found:
            return found[0]
    return bids.inherited(scan, f".{kind}")


def read_bvalues(path: Path, volumes: int) -> np.ndarray:
    numbers, transposed = _fitting(path, volumes, (1,), "b-values in one row or one column")
    values = _entries(numbers, transposed, 1)[:, 0]
    marked = [word for word in numbers.words.flat if "." in word]
    if marked and np.nanmax(values) < 1000 and all(re.fullmatch(r"[1-9]\d?\.\d{3}", word) for word in marked):
        meanings = f"{float(marked[0]):g} or {marked[0].replace('.', '')}"
        raise FibreError(f"{path}: a b-value could be {meanings}; write them in s/mm² without thousands separators.")
    return values


def read_vectors(path: Path, volumes: int) -> np.ndarray:
    """Rows of x, y, z, or of x, y, z, b."""
    numbers, transposed = _fitting(path, volumes, (3, 4), "x, y, z (or x, y, z, b) in rows or columns")
    values = _entries(numbers, transposed, 3)
    names = [re.sub(r"^(bvecs?|grad|dir|g|v)_?|(?<=^b)[-_]?val\w*", "", name) for name in _labels(numbers, transposed)]
    wanted = list("xyzb"[: values.shape[1]])
    if sorted(names[-len(wanted) :]) == sorted(wanted):
        return values[:, [names[-len(wanted) :].index(name) for name in wanted]]
    if values.shape[1] == 4 and np.nanmax(values[:, 0]) > BASELINE_B >= np.nanmax(values[:, 3]):
        raise FibreError(
            f"{path}: has b first, as DSI Studio writes, and does not say which axes the rest is in. "
            "Give bval and bvec files, or an MRtrix table with b last."
        )
    return values


def format_fsl(gradients: Gradients, grid: Grid) -> tuple[str, str]:
    """The text of a bval and of a bvec file."""
    return _lines([gradients.bvalues]), _lines((gradients.directions @ bvec_axes(grid)).T)


def format_mrtrix(gradients: Gradients) -> str:
    return _lines(np.column_stack([gradients.directions, gradients.bvalues]))


def _fitting(path: Path, volumes: int, widths: tuple[int, ...], expected: str) -> tuple[Numbers, bool]:
    """The reading of the file that has an entry for each volume, or else the first that is a table at all."""
    options = [(numbers, transposed) for numbers in readings(path) for transposed in (True, False)]
    tests: tuple[Callable[[int], bool], ...] = (lambda count: count == volumes, lambda count: count > 0)
    for test in tests:
        for numbers, transposed in options:
            count, width = _entries(numbers, transposed, widths[0]).shape
            if width in widths and test(count):
                return numbers, transposed
    rows, columns = options[0][0].values.shape
    raise GradientFilesError(
        f"{path}: has {rows} rows of {columns} numbers; expected {expected}, for {volumes} volumes."
    )


def _entries(numbers: Numbers, transposed: bool, narrowest: int) -> np.ndarray:
    """One row a volume, without the numbering of rows and columns that spreadsheets and pandas add."""
    values = numbers.values.T if transposed else numbers.values
    if values.shape[1] > narrowest and len(values) > 4 and _counts_up(values[:, 0]):
        return values[:, 1:]
    return values


def _counts_up(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _labels(numbers: Numbers, transposed: bool) -> tuple[str, ...]:
    return numbers.row_names if transposed else numbers.column_names


def _lines(rows: np.ndarray | list[np.ndarray]) -> str:
    return "".join(" ".join(f"{round(value, 8) + 0:.8g}" for value in row) + "\n" for row in rows)

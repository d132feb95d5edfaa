"""What reading and writing share: one-line errors and atomic replacement."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fibrecore.errors import FibreError

PathLike = str | os.PathLike[str]


def split_suffix(path: Path) -> tuple[str, str]:
    """The name's stem and its lower-case suffix, with `.gz` counted into the suffix."""
    suffix = "".join(path.suffixes[-2:]) if path.suffix.lower() == ".gz" else path.suffix
    return path.name.removesuffix(suffix), suffix.lower()


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong inside into one line that names the file. `kind` is e.g. "a NIfTI image"."""
    if not path.exists():
        raise FibreError(f"{path}: no such file.")
    try:
        yield
    except FibreError as error:
        if path.name in str(error):
            raise
        raise FibreError(f"{path}: {error}") from error
    except (PermissionError, IsADirectoryError) as error:
        raise FibreError(f"{path}: {error.strerror}.") from error
    except Exception as error:
        cause = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise FibreError(f"{path}: damaged, or not {kind} ({cause}).") from error


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` only once it is written whole."""
    path = Path(path)
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.part{split_suffix(path)[1]}"
    try:
        yield temporary
        with open(temporary, "rb+") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as error:
        raise FibreError(f"{path}: cannot be written ({error.strerror or error}).") from error
    finally:
        with suppress(OSError):
            temporary.unlink()

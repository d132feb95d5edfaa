"""Put a file's name on the errors of methods, which know only its contents."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fibrecore.errors import FibreError


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except FibreError as error:
        raise FibreError(f"{path}: {error}") from error

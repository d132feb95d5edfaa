import os
from dataclasses import dataclass

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Whether it failed with one expected line that holds all the words."""
        clear = len(self.err.splitlines()) == 1 and "Unexpected" not in self.err
        return self.status != 0 and clear and all(str(word) in self.err for word in words)


@pytest.fixture
def cli(capsys):
    """Run `fibrecore` in this process."""
    from fibrecore.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run

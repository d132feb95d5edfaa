"""Parameters, blocks and cancelling."""

import numpy as np
import pytest

from fibrecore.errors import Cancelled, FibreError
from fibrecore.parallel import map_blocks
from fibrecore.progress import Monitor, monitored
from fibrecore.reconstruct.peaks import PeakParameters


@pytest.mark.parametrize(
    "values",
    [{"max_peaks": 0}, {"max_peaks": 2.5}, {"max_peaks": True}, {"threshold": float("nan")}, {"separation": "9"}],
)
def test_a_bad_value_is_named_with_what_is_allowed(values):
    with pytest.raises(FibreError, match=rf"\({next(iter(values))}\) must be .* from "):
        PeakParameters(**values)


def test_parameters_become_plain_values_and_round_trip():
    parameters = PeakParameters(max_peaks=np.int64(2), separation=np.float32(30))
    assert [type(value) for value in parameters.to_dict().values()] == [int, type(None), float]
    assert PeakParameters.from_dict(parameters.to_dict()) == parameters
    with pytest.raises(FibreError, match="'peeks'"):
        PeakParameters.from_dict({"peeks": 2})


@pytest.mark.parametrize("threads", ["1", "5"])
def test_blocks_do_not_depend_on_the_thread_count(monkeypatch, threads):
    monkeypatch.setenv("FIBRECORE_THREADS", threads)
    assert map_blocks(lambda block: (block.start, block.stop), 10, 4) == [(0, 4), (4, 8), (8, 10)]


def test_cancelling_leaves_most_blocks_unrun():
    class Impatient(Monitor):
        def update(self, stage, fraction):
            if fraction:
                raise Cancelled

    ran = []
    with monitored(Impatient()), pytest.raises(Cancelled):
        map_blocks(ran.append, 5000, 1, "Working")
    assert 0 < len(ran) < 1000

import pytest

from fibrecore import CurveParameters, FibreError, load_preset
from tests.stored import FOLDER


def test_a_version_1_preset_opens():
    parameters = load_preset(CurveParameters, str(FOLDER / "preset-1.json"))
    assert (parameters.strength, parameters.iterations, parameters.neighbourhood) == (1.5, 4, 9)


def test_a_preset_without_a_kind_says_so(tmp_path):
    (tmp_path / "mine.json").write_text('{"version": 1, "parameters": {}}')
    with pytest.raises(FibreError, match=r'mine\.json.*needs "kind"'):
        load_preset(CurveParameters, str(tmp_path / "mine.json"))

"""What users stored with the release 50313a2 opens whole, and can still be reported."""

import json
import lzma
import pickle
from itertools import repeat

import pytest
from compatibility.cases_50313a2 import FIXTURES, answers
from compatibility.test_stored import agree

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore::skqtl.exceptions.SkqtlWarning"),
]

PICKLES = pickle.loads(lzma.decompress((FIXTURES / "pickles.xz").read_bytes()))
ANSWERS = json.loads(lzma.decompress((FIXTURES / "answers.json.xz").read_bytes()))


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_answers_the_same_and_can_be_stored_again(name):
    stored = pickle.loads(PICKLES[name])
    for thing in stored, pickle.loads(pickle.dumps(stored)):
        today = answers(thing)
        for path, values in ANSWERS[name].items():
            assert len(today[path]) == len(values), path
            assert all(map(agree, today[path], values, repeat(1e-6))), path
        assert repr(thing)


@pytest.mark.parametrize("name", ["scan", "pairs"])
def test_a_stored_result_writes_its_report(name, tmp_path):
    result = pickle.loads(PICKLES[name])
    assert len(result.peaks)
    assert result.title in result.write_report(tmp_path)[0].read_text(encoding="utf-8")

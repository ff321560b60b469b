"""Record what the release 0cf2cb6 offered, stored and answered, in release_0cf2cb6/.

Run it on the released source, with pandas 2, whose pickles pandas 3 opens too. From the root of
the checkout::

    release=$(mktemp -d)
    git archive 0cf2cb6 skqtl docs | tar -x -C "$release"
    cd tests && PYTHONPATH="$release" python -m compatibility.make_fixtures

Never record later code to make a test pass: the fixtures stand for what users hold.
"""

import json
import lzma
import pickle
import re
from pathlib import Path

import pandas as pd
from compatibility import cases, surface
from compatibility.cases import FIXTURES
from sklearn.base import clone

import skqtl

RELEASE = Path(skqtl.__file__).resolve().parents[1]


def record_page():
    """Keep the code of the page that taught how to write a model, and give its answers."""
    page = (RELEASE / "docs" / "architecture.md").read_text()
    blocks = re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)
    (FIXTURES / "architecture_page.txt").write_text("\n\n".join(blocks))
    return dict(cases.flatten(cases.page_answers(), ""))


def record_objects():
    """Give the pickle of each case, and its answers."""
    cross = cases.simulate_cross()
    skqtl.write_cross(cross, FIXTURES / "cross.csv")
    answers = {"cross": dict(cases.flatten(cases.cross_answers(cross), ""))}
    pickles = {"cross": pickle.dumps(cross)}
    for name, (estimator, data) in cases.estimators(cross).items():
        pickles[f"unfitted {name}"] = pickle.dumps(estimator)
        X, y = cases.case_data(cross, data)
        fitted = clone(estimator).fit(X, y)
        pickles[name] = pickle.dumps(fitted)
        answers[name] = cases.answers(fitted, X, y)
    return pickles, answers


def main():
    if FIXTURES.resolve().parents[2] == RELEASE or not pd.__version__.startswith("2."):
        raise SystemExit(__doc__)
    FIXTURES.mkdir(exist_ok=True)
    surface.record(FIXTURES)
    pickles, answers = record_objects()
    answers["architecture_page"] = record_page()
    # A dict of bytes, so that each pickle opens or fails by itself.
    (FIXTURES / "pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles)))
    (FIXTURES / "answers.json.xz").write_bytes(lzma.compress(json.dumps(answers).encode()))


if __name__ == "__main__":
    main()

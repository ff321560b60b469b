"""What the release 50313a2 added that users can store: its results, models and crosses.

To record it in release_50313a2/, run this on the released source, with pandas 2::

    release=$(mktemp -d)
    git archive 50313a2 skqtl | tar -x -C "$release"
    cd tests && PYTHONPATH="$release" python -m compatibility.cases_50313a2
"""

import json
import lzma
import pickle
import warnings
from pathlib import Path

from compatibility import cases, surface

import skqtl
from skqtl.datasets import make_cross

FIXTURES = Path(__file__).parent / "release_50313a2"
QUICK = {"event": "event", "step": 0, "n_resamples": 19, "random_state": 0}
SMALL = {"n_markers": 2, "length": 20, "random_state": 0}


def stored_objects():
    """Give each object by name. An estimator comes with the X that it predicts for."""
    qtl = {"1@0": 1.2, "2@0": 1.2}
    plain = make_cross(90, chromosomes=[1, 2, "X"], qtl=qtl, covariates={"sex": 0.5}, **SMALL)
    lines = make_cross(
        24, cross_type="risib", chromosomes=3, qtl={"1@0": 2}, replicates=4, cage_size=2, **SMALL
    )
    lines.records["diet"] = ["chow", "fat"] * 48
    outbred = make_cross(30, cross_type="do", chromosomes=2, **SMALL)
    results = {
        "scan": skqtl.map_qtl(plain, "time", interactions="sex", **QUICK),
        "lines": skqtl.map_qtl(lines, "time", interactions="diet", **QUICK),
        "pairs": skqtl.map_pairs(plain, "time", **QUICK),
        "ages": skqtl.map_ages(plain, "time", **QUICK),
        "stepwise": skqtl.map_stepwise(plain, "time", **QUICK),
        "compare": skqtl.compare_scans(plain, "time", folds=2, repeats=1, **QUICK),
        "check": skqtl.check_cross(plain),
    }
    X, y = lines.design("time", event="event", step=0, random=["cage"])
    linear = skqtl.GenomeScan(skqtl.LinearMixedQTL(kinship="loco")).fit(X, y["time"])
    estimators = {
        "frailty": (results["lines"].model, results["lines"].X),
        "linear mixed": (linear, X),
        "by age": (results["ages"].resampling.scan_, results["ages"].X),
        "search": (results["stepwise"].stepwise, results["stepwise"].X),
    }
    return results | estimators | {"cross of lines": lines, "outbred cross": outbred}


def answers(thing):
    """Give what a stored object holds and computes, flattened."""
    if isinstance(thing, tuple):
        found = {"fitted": thing[0], "predict": thing[0].predict(thing[1])}
    elif isinstance(thing, skqtl.Cross):
        found = {"records": thing.records, "X": thing.genotype_probabilities(step=0)}
    else:
        names = ["peaks", "scan", "effects", "scores", "threshold", "notes"]
        found = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
    return dict(cases.flatten(found, ""))


if __name__ == "__main__":
    if skqtl.__version__ != "0.2.0":
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore")
    FIXTURES.mkdir(exist_ok=True)
    surface.record(FIXTURES)
    objects = stored_objects()
    pickles = {name: pickle.dumps(thing) for name, thing in objects.items()}
    recorded = {name: answers(thing) for name, thing in objects.items()}
    (FIXTURES / "pickles.xz").write_bytes(lzma.compress(pickle.dumps(pickles)))
    (FIXTURES / "answers.json.xz").write_bytes(lzma.compress(json.dumps(recorded).encode()))

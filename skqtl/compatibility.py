"""Keep the programs and the pickles of earlier releases working.

This is the one place that knows of old module paths and old state. A pickle names the module of
each class in it, so a module that moves gets a line in ``_MOVED``.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from inspect import Parameter, signature
from types import ModuleType
from typing import Any

from skqtl.exceptions import warn

# An old module, and those that hold its names today.
_MOVED = {
    "design.target": ["survival.target"],
    "genetics.genome": ["genetics.hmm.genome"],
    "genetics.linkage": ["genetics.hmm.linkage"],
    "models._analysis": ["design.covariates"],
    "models._base": ["models.base"],
    "models._cure_fit": ["models.cure.fitted"],
    "models._curves": ["survival.steps"],
    "models._estimable": ["models.base", "numerics.linalg"],
    "models._mixture_fit": ["models.parametric.fitted"],
    "models._mixture_problem": ["models.parametric.likelihood"],
    "models._np_censoring": ["models.nonparametric.regression"],
    "models._np_check": ["models.nonparametric.check"],
    "models._np_components": ["models.nonparametric.components"],
    "models._np_omnibus": ["models.nonparametric.tester"],
    "models._np_regression": ["models.nonparametric.regression"],
    "models._numeric": ["numerics.simd", "numerics.linalg"],
    "models._seam": ["models.base"],
    "models._tilt_distribution": ["models.tilt.fitted"],
    "models._tilt_frequencies": ["models.tilt.frequencies"],
    "models._tilt_likelihood": ["models.tilt.likelihood"],
    "models._tilt_tester": ["models.tilt.tester"],
    "models.aft_cure": ["models.cure.estimator"],
    "models.binary": ["models.parametric.estimator"],
    "models.log_rank": ["models.cox.estimator"],
    "models.normal": ["models.parametric.estimator"],
    "models.np_mixture": ["models.nonparametric.estimator"],
    "models.rank": ["models.nonparametric.rank"],
    "models.two_part": ["models.parametric.estimator"],
    "models.weibull": ["models.parametric.estimator"],
    "scan._maxima": ["scan.resampling.maxima"],
    "scan.strata": ["scan.resampling.selective"],
    "scan.threshold": ["scan.resampling.threshold"],
    "_compile": ["numerics.compiler"],
}

# The classes in old pickles whose names have changed, and those whose attributes' names have.
_RENAMED_CLASSES = {"ResidualLaw": "ErrorDistribution"}
_RENAMED_ATTRIBUTES = {"Family": {"law": "errors"}, "OmnibusTester": {"kind": "summary"}}


class OldModules:
    """An importer that answers for the paths in ``_MOVED``."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        package, _dot, path = name.partition(".")
        loader: Any = self
        return ModuleSpec(name, loader) if package == "skqtl" and path in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_find, module.__name__)


def serve_old_modules() -> None:
    """Make the old paths importable. They come last, so no real module is ever hidden."""
    sys.meta_path.append(OldModules())


class Stored:
    """An estimator whose pickles outlive a release: it gets the defaults of later parameters."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not Parameter.empty}
        super().__setstate__(defaults | state)  # type: ignore[misc]


def scores_of_released_model(tester: Any) -> bool:
    """Tell whether a user's model declares multipliers on its tester, as 0cf2cb6 had it."""
    return bool(getattr(getattr(tester, "full", tester), "has_multipliers", False))


def restore_cross(cross: Any, state: dict[str, Any]) -> None:
    """Load a pickled ``Cross``. In those of 0cf2cb6, a Z has the codes of an autosome."""
    vars(cross).update(state)
    data = cross._data
    if "alleles" not in vars(data):
        vars(data)["alleles"] = data.alleles
        for genetic_map in (data.genetic_map, cross.genetic_map) if data.kind.has_sexes else ():
            names = genetic_map["chromosome"].astype(str)
            if (is_z := names.str.fullmatch(r"(chr\w*?[ .-]?)?z", case=False)).any():
                genetic_map["chromosome"] = names.mask(is_z, "LGZ")
                warn("This cross was stored with Z as an autosome, which is named LGZ here.")


def restore_pairs(result: Any, state: dict[str, Any]) -> None:
    """Load a pickled ``PairsResult``. In those of 50313a2, the pairs have no flags."""
    vars(result).update(state)
    if "flag" not in result.peaks:
        result.peaks = result.peaks.assign(flag="")


def _find(old_module: str, name: str) -> Any:
    name = _RENAMED_CLASSES.get(name, name)
    if not name.startswith("__"):
        for path in _MOVED[old_module.partition(".")[2]]:
            if hasattr(module := import_module(f"skqtl.{path}"), name):
                found = getattr(module, name)
                return _converter(found) if name in _RENAMED_ATTRIBUTES else found
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


def _converter(cls: type) -> type:
    """Give a class for pickle to build, which takes the old state and then turns into ``cls``."""
    renamed = _RENAMED_ATTRIBUTES[cls.__name__]

    class Converter(cls):
        def __setstate__(self: object, state: dict[str, Any]) -> None:
            vars(self).update({renamed.get(name, name): value for name, value in state.items()})
            object.__setattr__(self, "__class__", cls)  # it may be frozen

    return Converter

"""All that a model's author needs. docs/architecture.md builds a model from it.

A model is two classes. Its :class:`Tester` is made from a :class:`Sample` and the :class:`Terms`,
fits the null model once, and answers each :class:`Block` of genotype probabilities with a
:class:`BlockFit`. Its :class:`QTLModel` holds the parameters, keeps one fit and predicts from it.

The estimator declares

- its parameters, in a constructor or as attributes under :func:`with_parameters`, and what values
  they take in scikit-learn's ``_parameter_constraints``. ``effects``, ``interactions``,
  ``epistasis``, ``strata`` and ``n_genotypes`` are handled before the tester is made, and a
  :class:`RegressionModel` inherits all but ``strata``;
- ``capabilities``, a :class:`Capabilities`;
- ``description``, a :class:`Description`, for the command and the report. Either of these two may
  be a method under :func:`by_parameters`.

It implements

- ``_tester(sample, terms)``;
- ``_estimate(tester, block)``, which fits one locus, keeps what prediction needs, and gives an
  :class:`Estimate`;
- ``_risk(individuals)`` and ``_survival(individuals, times)``, for :class:`Individuals`. The fit's
  terms are ``self._terms`` there, and :func:`fitted_terms` gives them to all other code.

A model of an uncensored trait may also derive from :class:`MeanModel`, and implement
``_mean(individuals)``. That gives it ``predict_mean`` and the parameter ``response``. One
that declares ``weights`` derives from :class:`WeightedModel`.

It may override

- ``_check(design, target)``, to refuse or warn of data, once in a fit or a scan;
- ``_ignored_censoring(target)``, to say whom it misreads, if it does not allow for censoring;
- ``_check_joint_fit(analysis)`` and ``_check_peaks(design, loci)``, to do so for chosen loci;
- ``_analyse(design, target)``, to set up its tests with a subclass of :class:`Analysis`;
- ``_needs_random_typing()``, true if a fit is to warn of selective genotyping;
- ``_given_as_covariates``, true for a score test whose null model takes cofactors as covariates;
- ``_likelihood_tester(sample, terms)``, for a score test: the likelihood ratio for interactions.

The tester implements ``fit(block)``, ``null_residuals()`` for fast permutations, and
``scores(block)`` if the model declares multipliers. For a likelihood ratio, :class:`RatioTester`
has the outline.
``profile(block, term, prefix)`` gives an infinite estimate its bound.
``self.estimable(block)`` tells which terms the data can show, and :func:`with_singular` flags the
loci that lost one. ``Terms.expected`` gives the expected codings, ``Terms.effects`` a scan's
columns, and ``Terms.in_user_units`` the coefficients of an estimate.

The parts above have the rest: :func:`skqtl.numerics.newton.maximize`,
:class:`skqtl.survival.risk_sets.RiskSets`, :func:`skqtl.survival.product_limit.product_limit` and
:func:`skqtl.survival.steps.step_values`.
"""

from skqtl.design.block import Block as Block
from skqtl.design.matrix import Design as Design
from skqtl.design.terms import Terms as Terms
from skqtl.models.base.analysis import Analysis as Analysis
from skqtl.models.base.declaration import ITERATION_LIMITS as ITERATION_LIMITS
from skqtl.models.base.declaration import Capabilities as Capabilities
from skqtl.models.base.declaration import Description as Description
from skqtl.models.base.declaration import Effect as Effect
from skqtl.models.base.declaration import by_parameters as by_parameters
from skqtl.models.base.declaration import with_parameters as with_parameters
from skqtl.models.base.estimable import Estimable as Estimable
from skqtl.models.base.estimator import Estimate as Estimate
from skqtl.models.base.estimator import QTLModel as QTLModel
from skqtl.models.base.estimator import RegressionModel as RegressionModel
from skqtl.models.base.estimator import WeightedModel as WeightedModel
from skqtl.models.base.estimator import fitted_expected as fitted_expected
from skqtl.models.base.estimator import fitted_terms as fitted_terms
from skqtl.models.base.estimator import summarise_contrasts as summarise_contrasts
from skqtl.models.base.nested import CofactorTester as CofactorTester
from skqtl.models.base.nested import NestedTester as NestedTester
from skqtl.models.base.response import RESPONSES as RESPONSES
from skqtl.models.base.response import MeanModel as MeanModel
from skqtl.models.base.screening import ScreeningScore as ScreeningScore
from skqtl.models.base.tester import LOD_SCALE as LOD_SCALE
from skqtl.models.base.tester import BlockFit as BlockFit
from skqtl.models.base.tester import Flag as Flag
from skqtl.models.base.tester import Individuals as Individuals
from skqtl.models.base.tester import ProfileCurve as ProfileCurve
from skqtl.models.base.tester import RatioTester as RatioTester
from skqtl.models.base.tester import Resampler as Resampler
from skqtl.models.base.tester import Resampling as Resampling
from skqtl.models.base.tester import Sample as Sample
from skqtl.models.base.tester import Tester as Tester
from skqtl.models.base.tester import with_singular as with_singular
from skqtl.numerics.linalg import invert_information as invert_information
from skqtl.survival.target import Target as Target

"""A user's own statistic, with its marginal null from scipy.stats."""

import contextlib
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.arrays import Array, centred
from vinemeff.config.sections import Distribution, MarginalConfig
from vinemeff.config.settings import DataNeeds, MarginalSettings
from vinemeff.errors import InputError, suggestion
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.models.protocol import Model
from vinemeff.marginal.scales import Scale
from vinemeff.marginal.statistics import Statistics

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_frozen

_INCOMPLETE = "test.kind: custom needs test.statistic and test.distribution."


def _loaded(name: str | Callable[..., object], folder: str | None) -> Callable[..., object]:
    """Import "module:function", looking in `folder` first."""
    if not isinstance(name, str):
        return name
    module, _, function = name.partition(":")
    if folder and folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        return getattr(importlib.import_module(module), function)
    except Exception as error:
        raise InputError(f"test.statistic: cannot load {name!r}: {error}") from error


def _frozen(spec: Distribution) -> "rv_frozen":
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    known = [name for name, value in vars(stats).items() if isinstance(value, kinds)]
    name = spec.name
    if name not in known:
        raise InputError(
            f"test.distribution: scipy.stats has no {name!r}. {suggestion(name, known)}"
        )
    try:
        distribution = getattr(stats, name)(*spec.args, **spec.kwargs)
    except TypeError as error:
        shapes = getattr(stats, name).shapes or "no shape argument"
        raise InputError(f"test.distribution: {name} takes {shapes}.") from error
    if np.isnan(distribution.median()):
        raise InputError(f"test.distribution: the arguments are not valid for {name}.")
    return distribution


class GivenScale(Scale):
    def __init__(self, alternative: str, distribution: "rv_frozen") -> None:
        super().__init__(alternative)
        self._distribution = distribution

    def critical_values(self, level: float, df: Array) -> Array:
        from scipy import optimize

        null = self._distribution
        if self.alternative == "less":
            critical = null.ppf(level)
        elif self.alternative == "greater" or level == 0:
            critical = null.isf(level)
        else:
            beyond = max(abs(null.isf(level / 4)), abs(null.ppf(level / 4))) + 1
            critical = optimize.brentq(lambda t: self.p_values(np.array(t), df) - level, 0, beyond)
        return np.full(len(df), float(critical))

    def quantile(self, probability: Array) -> Array:
        return self._distribution.ppf(probability)

    def p_values(self, statistic: Array, df: Array) -> Array:
        if self.alternative == "two-sided":
            size = np.abs(statistic)
            return np.minimum(self._at_least(size) + self._distribution.cdf(-size), 1)
        if self.alternative == "greater":
            return self._at_least(statistic)
        return self._distribution.cdf(statistic)

    def _at_least(self, statistic: Array) -> Array:
        null = self._distribution
        if hasattr(null, "pmf"):
            return null.sf(statistic) + null.pmf(statistic)
        return null.sf(statistic)


class OwnStatistic(Model):
    """A user's function from one feature's values to a number. Simulated data have mean `mu`."""

    def __init__(
        self, settings: MarginalSettings, design: Design, response: Response | None = None
    ) -> None:
        super().__init__(settings, design, response)
        if settings.statistic is None or settings.distribution is None:
            raise InputError(_INCOMPLETE)
        self._function = _loaded(settings.statistic, settings.statistic_folder)
        self.scale = GivenScale(settings.alternative, _frozen(settings.distribution))
        self._apply: Callable[[Array], object] | None = None

    def untestable(self, values: Array) -> dict[str, Array]:
        return {}

    def try_out(self, values: Array) -> None:
        self.evaluate(values)

    def statistic(self, values: Array) -> Array:
        """Each row's statistic. The user's function may overwrite `values`."""
        try:
            if self._apply is None:
                self._apply = self._fastest_call(values[:3])
            return np.asarray(self._apply(values), dtype=float).reshape(len(values))
        except Exception as error:
            raise InputError(
                "test.statistic must turn one feature's values into one number, but it failed: "
                f"{type(error).__name__}: {error}"
            ) from error

    def evaluate(self, values: Array) -> Statistics:
        statistic = self.statistic(np.array(values))
        if np.isnan(statistic).any():
            position = int(np.argmax(np.isnan(statistic))) + 1
            raise InputError(f"test.statistic returned NaN for tested feature {position}.")
        df = np.full(len(values), np.nan)
        return Statistics(statistic, self.scale.p_values(statistic, df), df)

    def distinct(self, values: Array) -> Array:
        # Nothing is known of the function's symmetries, so only equal features coincide.
        return np.sort(np.unique(values, axis=0, return_index=True)[1])

    def null_margins(self, values: Array) -> Array:
        return centred(values) + float(self.settings.mu)

    def _fastest_call(self, probe: Array) -> Callable[[Array], object]:
        """One call for all features, if on `probe` that agrees with a call for each."""

        def one_by_one(values: Array) -> object:
            return [self._function(row) for row in values]

        def at_once(values: Array) -> object:
            return self._function(values.T, **axis)

        with contextlib.suppress(Exception):
            axis = {"axis": 0} if "axis" in inspect.signature(self._function).parameters else {}
            together = np.asarray(at_once(probe.copy()), dtype=float)
            apart = np.ravel([at_once(row[None].copy()) for row in probe])
            if len(probe) > 1 and together.shape == apart.shape and np.allclose(together, apart):
                return at_once
        return one_by_one


def _conflicts(test: MarginalConfig) -> Iterator[str]:
    if not (test.statistic and test.distribution):
        yield _INCOMPLETE
    if isinstance(test.mu, str):
        yield "test.mu must be one number for a custom statistic."


def _described(test: MarginalConfig) -> str:
    if test.distribution is None:
        raise InputError(_INCOMPLETE)
    return f"tests of a custom statistic with a {test.distribution.name} null distribution"


_KEYS = ("statistic", "statistic_folder", "distribution", "mu")
KIND = Kind(
    model=OwnStatistic,
    described=_described,
    accepts=_KEYS,
    reads=_KEYS,
    own_conflicts=_conflicts,
    needs=DataNeeds(complete=True),
    default_null="vine-resample",
    can_be_simulated=True,
    is_mean=False,
)

"""The step that fits the null model once for the study, and chooses its p-values."""

from dataclasses import dataclass

import numpy as np

from vinemeff.api.needs import one_pass
from vinemeff.api.steps.step import Context, Step, Windows
from vinemeff.arrays import Array, random_stream
from vinemeff.config.settings import FitSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.calibration.calibrated import ROOM, model_is_right
from vinemeff.marginal.design import Response, Space
from vinemeff.marginal.doubts import Doubt
from vinemeff.marginal.linear import LinearTest
from vinemeff.records import Ref

_SAMPLED_WINDOWS, _SAMPLED_VARIANTS, _SAMPLED_FEATURES = 16, 1024, 256


@dataclass(frozen=True)
class FitReads:
    windows: tuple[Ref[Windows], ...]
    space: Ref[Space]
    response: Ref[Response] | None


@dataclass(frozen=True)
class NullFit:
    """`finest_p` is the smallest p-value that the study's permutations can give."""

    space: Ref[Space]
    response: Ref[Response] | None
    calibrated: bool
    finest_p: float
    too_few_to_calibrate: bool
    notes: tuple[str, ...]
    doubts: tuple[Doubt, ...]


def fit_null(settings: FitSettings, reads: FitReads, _: Context) -> NullFit:
    """It reads each feature's values and the outcome's, but never which go together."""
    response = reads.response.load() if reads.response else None
    test = marginal_test(settings.test, reads.space.load(), response)
    values = test.mapped(_sampled_features(settings, reads))
    calibrated, finest_p, notes = False, 0.0, list[str]()
    if isinstance(test, LinearTest):
        finest_p = float(test.finest_p(np.zeros((1, test.n_samples)))[0])
        calibrated, notes = _choose_p_values(settings, test, values, finest_p)
    wanted = isinstance(test, LinearTest) and test.calibration != "never"
    too_few = wanted and settings.p_values == "auto" and finest_p * ROOM > settings.level
    doubts = test.doubts(values, settings.genotypes)
    return NullFit(
        reads.space, reads.response, calibrated, finest_p, too_few, tuple(notes), tuple(doubts)
    )


def _choose_p_values(
    settings: FitSettings, test: LinearTest, values: Array, finest_p: float
) -> tuple[bool, list[str]]:
    room = finest_p * ROOM <= settings.level
    if settings.p_values != "auto":
        cramped = [
            f"No calibrated p-value of so few samples can be below {finest_p:.2g}, which costs "
            "power. test.p_values: auto would keep the model's."
        ]
        return settings.p_values == "calibrated", cramped * (settings.p_values != "model") * (
            not room
        )
    if test.calibration == "never" or not room:
        return False, []
    if test.calibration == "always":
        return True, []
    values = values[test.finest_p(values) * ROOM <= settings.level]
    if not len(values):
        return False, []
    return not model_is_right(test, values, settings.genotypes, settings.level), []


def _sampled_features(settings: FitSettings, reads: FitReads) -> Array:
    rng = random_stream(settings.seed, "features")
    places = [(part, n) for part, got in enumerate(settings.parts) for n in range(len(got.windows))]
    sizes = np.array([size for part in settings.parts for size in part.windows])
    # Windows are drawn evenly over the features, so that short ones count for less.
    points = (np.arange(_SAMPLED_WINDOWS) + rng.random()) * sizes.sum() / _SAMPLED_WINDOWS
    chosen, times = np.unique(np.searchsorted(np.cumsum(sizes), points), return_counts=True)
    each = (_SAMPLED_VARIANTS if settings.genotypes else _SAMPLED_FEATURES) // _SAMPLED_WINDOWS
    sampled = []
    for window, count in zip(chosen.tolist(), (each * times).tolist(), strict=True):
        part, number = places[window]
        [values] = reads.windows[part].load().read([number])
        sampled.append(values[np.sort(rng.permutation(len(values))[:count])])
    return np.concatenate(sampled)


FIT_NULL = Step(fit_null, ("fit.json",), one_pass)

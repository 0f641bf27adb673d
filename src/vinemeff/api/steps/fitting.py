"""The step that fits the null model once for the study, and chooses its p-values."""

from dataclasses import dataclass

import numpy as np

from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.steps.step import Context, Step, Windows, streamed
from vinemeff.arrays import Array, random_stream, unit_rows
from vinemeff.config.settings import FitSettings
from vinemeff.marginal import marginal_test
from vinemeff.marginal.assumptions import Caveat, spread_follows_kinship
from vinemeff.marginal.calibration.calibrated import ROOM, model_is_right
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.linear import LinearTest
from vinemeff.marginal.mixed import Spectrum
from vinemeff.marginal.structure import structure_inflation
from vinemeff.null.subsample import subsample
from vinemeff.records import Ref

_SAMPLED_WINDOWS = 16
_SAMPLED_VARIANTS = 1024
_SAMPLED_FEATURES = 256


@dataclass(frozen=True)
class FitReads:
    windows: tuple[Ref[Windows], ...]
    design: Ref[Design]
    response: Ref[Response] | None
    spectrum: Ref[Spectrum] | None
    # If the windows are those of a subsample: a few variants of everyone.
    rarest: tuple[Ref[Windows], ...] = ()


@dataclass(frozen=True)
class NullFit:
    """`finest_p` is the smallest p-value that the study's permutations can give.

    `structure` is how much relatives and populations among the samples could inflate χ².
    `dependence` is the space of steps 1 to 4.
    """

    design: Ref[Design]
    dependence: Ref[Design]
    response: Ref[Response] | None
    calibrated: bool
    finest_p: float
    too_few_to_calibrate: bool
    variance_explained: float | None
    structure: float
    notes: tuple[str, ...]
    doubts: tuple[Caveat, ...]


def fit_null(settings: FitSettings, reads: FitReads, context: Context) -> NullFit:
    """The choice of p-values reads the features and the outcome, but never which go together."""
    response = reads.response.load() if reads.response else None
    given = marginal_test(settings.test, reads.design.load(), response)
    spectrum = reads.spectrum.load() if reads.spectrum else None
    fitted = given.fitted(spectrum)
    test = marginal_test(settings.test, fitted.design, fitted.response)
    sampled = _sampled_features(settings, reads)
    notes = test.notes(settings.genotypes)
    spread = sampled
    plain = given.design
    dependence = fitted.design
    if settings.subsample:
        members = subsample(settings.seed, test.n_samples, settings.subsample)
        plain = plain.of_samples(members)
        dependence = dependence.of_samples(members)
        sampled = np.concatenate(list(streamed(reads.rarest)))
    calibrated = False
    finest_p = 0.0
    too_few = False
    structure = 0.0
    if isinstance(test, LinearTest):
        finest_p = float(test.finest_p(np.zeros((1, test.n_samples)))[0])
        too_few = finest_p * ROOM > settings.level
        calibrated = _calibrates(settings, test, test.mapped(sampled), too_few)
        if too_few and settings.p_values == "calibrated":
            notes.append(
                f"No calibrated p-value of so few samples can be below {finest_p:.2g}, which costs "
                "power. test.p_values: auto would keep the model's."
            )
        too_few &= settings.p_values == "auto" and test.calibration != "never"
        if settings.genotypes and not reads.spectrum:
            structure = structure_inflation(unit_rows(plain.residuals(spread)), plain.dimension)
            structure *= test.n_samples / plain.n_samples
    if fitted.variance_explained is not None:
        notes.append(f"Kinship explains {fitted.variance_explained:.1%} of the outcome's variance.")
    doubts = test.caveats(sampled, settings.genotypes)
    if spectrum and response:
        residual = given.design.residuals(response.outcome[None])[0]
        doubts += spread_follows_kinship(spectrum.vectors[-5:], residual)
    return NullFit(
        design=(design := context.keep(fitted.design)),
        dependence=context.keep(dependence) if settings.subsample else design,
        response=context.keep(fitted.response) if fitted.response else None,
        calibrated=calibrated,
        finest_p=finest_p,
        too_few_to_calibrate=too_few,
        variance_explained=fitted.variance_explained,
        structure=structure,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def _calibrates(settings: FitSettings, test: LinearTest, values: Array, too_few: bool) -> bool:
    if settings.p_values != "auto":
        return settings.p_values == "calibrated"
    if test.calibration != "if needed" or too_few:
        return test.calibration == "always"
    values = values[test.finest_p(values) * ROOM <= settings.level]
    return len(values) > 0 and not model_is_right(test, values, settings.genotypes, settings.level)


def _sampled_features(settings: FitSettings, reads: FitReads) -> Array:
    rng = random_stream(settings.seed, "features")
    in_order = sorted(enumerate(settings.parts), key=lambda numbered: numbered[1].place)
    places = [(part, n) for part, got in in_order for n in range(len(got.windows))]
    sizes = np.array([size for _, part in in_order for size in part.windows])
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


def _needs(settings: FitSettings, size: Size) -> Needs:
    everyone = 1.2e9 * bool(settings.subsample)
    return needs_of(everyone + 6 * size.window_bytes + 6 * size.whitening_bytes, 1000 * size.cells)


FIT_NULL = Step(fit_null, ("fit.json",), _needs)

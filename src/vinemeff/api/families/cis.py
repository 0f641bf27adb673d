"""Neighbouring outcomes, each against the variants in its own window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vinemeff.api.families.records import Outcomes, Remark, Tested, lot
from vinemeff.api.needs import Needs, Size, needs_of
from vinemeff.api.steps.step import Context, Frame, Step, Windows
from vinemeff.arrays import Array, members_by_label, random_stream, row_dots
from vinemeff.columns import FAMILIES
from vinemeff.config.settings import MarginalSettings
from vinemeff.data.log import InputLog
from vinemeff.data.variants import too_rare
from vinemeff.decisions.summary import Audit
from vinemeff.marginal.assumptions import shared_spread
from vinemeff.marginal.calibration.calibrated import Calibrated
from vinemeff.marginal.calibration.classes import VariantClasses
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.kinds.regression import Regression
from vinemeff.marginal.linear import product_scorers
from vinemeff.marginal.protocol import oriented
from vinemeff.meff.curve import LevelCurve
from vinemeff.null.overlapping import run_curves
from vinemeff.null.protocol import LEVELS
from vinemeff.null.resampling import smallest_among
from vinemeff.null.spherical import spherical_law
from vinemeff.records import Ref

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CisSettings:
    """`permutations` are those of each audited outcome."""

    test: MarginalSettings
    distance: int
    transform: str
    calibrated: bool
    min_maf: float
    alpha: float
    precision: float
    permutations: int
    seed: int


@dataclass(frozen=True)
class CisReads:
    outcomes: Ref[Outcomes]
    variants: Ref[Frame]
    windows: tuple[Ref[Windows], ...]
    design: Ref[Design]


@dataclass(frozen=True)
class _Region:
    """Variants in some samples: `rows` in the job's list, and their residuals in two parts."""

    rows: Array
    directions: Array
    lengths: Array
    design: Design
    classes: VariantClasses


@dataclass(frozen=True)
class _Family:
    """A row of the families, and the columns of its decisions."""

    row: tuple[object, ...]
    variants: Array
    columns: dict[str, Array]
    audit: Audit | None
    remarks: list[Remark]


def try_cis_windows(settings: CisSettings, reads: CisReads, context: Context) -> Tested:
    import pandas as pd

    outcomes = reads.outcomes.load()
    variants = reads.variants.load().data
    remarks = InputLog()
    values = _values(variants, reads.windows)
    along = variants["along"].to_numpy()
    names = variants["feature"].to_numpy()
    design = reads.design.load()
    found: list[_Family] = []
    patterns = np.unique(np.isnan(outcomes.values), axis=0, return_inverse=True)[1].ravel()
    for members in members_by_label(patterns):
        found += _families(settings, outcomes, members, values, along, names, design, remarks)
    described = variants.drop(columns=["along", "part", "group", "row"])
    table = described.iloc[np.concatenate([got.variants for got in found] or [np.zeros(0, int)])]
    for name in found[0].columns if found else ():
        table = table.assign(**{name: np.concatenate([got.columns[name] for got in found])})
    families = pd.DataFrame([got.row for got in found], columns=FAMILIES.names[:-1])
    return Tested(
        families=context.keep(Frame(families)),
        decisions=context.keep(Frame(table)),
        excluded=context.keep(Frame(remarks.excluded())),
        audits=tuple(got.audit for got in found if got.audit),
        remarks=tuple(remark for got in found for remark in got.remarks),
        n_calibrated=len(found) * settings.calibrated,
    )


def _values(variants: "pd.DataFrame", parts: tuple[Ref[Windows], ...]) -> Array:
    places = variants[["part", "group"]].to_numpy()
    rows = variants["row"].to_numpy()
    pieces = []
    windows, window = np.unique(places, axis=0, return_inverse=True)
    members = members_by_label(window.ravel())
    for (part, group), own in zip(windows.tolist(), members, strict=True):
        [values] = parts[part].load().read([group])
        pieces.append(values[rows[own]])
    return np.concatenate(pieces)[np.argsort(np.concatenate(members))]


def _region(
    settings: CisSettings, values: Array, rows: Array, seen: Array, design: Design
) -> _Region:
    """Where the outcomes have gaps, the variants are screened again in the other samples."""
    own = values[rows] if seen.all() else values[np.ix_(rows, seen)]
    if not seen.all():
        strata = (
            None
            if design.strata is None
            else np.unique(design.strata[seen], return_inverse=True)[1]
        )
        design = replace(design.of_samples(np.flatnonzero(seen)), strata=strata, unseen=0)
    [rare] = too_rare(
        np.sum(own == own, axis=1), np.nansum(own, axis=1, dtype=float), settings.min_maf
    ).values()
    residuals = design.residuals(own)
    lengths = np.sqrt(row_dots(residuals, residuals))
    kept = ~rare & (lengths > 1e-6)
    directions = residuals[kept] / lengths[kept, None]
    classes = VariantClasses(directions, design, settings.test.alternative == "two-sided")
    return _Region(rows[kept], directions, lengths[kept], design, classes)


def _families(
    settings: CisSettings,
    outcomes: Outcomes,
    members: Array,
    values: Array,
    along: Array,
    names: Array,
    design: Design,
    remarks: InputLog,
) -> Iterator[_Family]:
    """Those of outcomes that have the same samples."""
    from vinemeff.data.coding import transformed
    from vinemeff.data.design import is_explained

    seen = ~np.isnan(outcomes.values[members[0]])
    limits = outcomes.positions[members] + np.array([-settings.distance, settings.distance + 1])
    reach = np.arange(*np.searchsorted(along, [limits.min(), limits.max()]))
    region = _region(settings, values, reach, seen, design)
    runs = np.searchsorted(along[region.rows], limits)
    design = region.design
    unfit = {
        "no variant in its window": runs[:, 0] == runs[:, 1],
        "explained fully by the covariates": np.array(
            [is_explained(row[seen], design.basis) for row in outcomes.values[members]]
        ),
    }
    usable = remarks.screen(np.array(outcomes.names, dtype=object)[members], unfit, "outcome")
    if not usable.any():
        return
    members = members[usable]
    runs = runs[usable]
    two_sided = settings.test.alternative == "two-sided"
    curves = run_curves(
        design.coordinates(region.directions).astype(
            np.float32 if design.dimension > 15 else float
        ),
        runs,
        spherical_law(design.dimension, two_sided, 1),
        settings.precision,
        random_stream(settings.seed, "null", lot(outcomes.names[members[0]], 0)),
    )
    for member, run, m_eff, error in zip(
        members, runs, curves.m_eff, curves.relative_error, strict=True
    ):
        outcome = transformed(outcomes.values[member, seen], design.basis, settings.transform)
        test = Regression(settings.test, design, Response(outcome))
        curve = LevelCurve(LEVELS, m_eff, int(run[1] - run[0]), "product")
        name = outcomes.names[member]
        audited = bool(outcomes.audited[member])
        yield _family(settings, name, test, region, slice(*run), curve, error, names, audited)


def _family(
    settings: CisSettings,
    name: str,
    test: Regression,
    region: _Region,
    run: slice,
    curve: LevelCurve,
    error: Array,
    names: Array,
    audited: bool,
) -> _Family:
    residual = test.summed_with()[0][0]
    directions = region.directions[run]
    outcome = residual / np.linalg.norm(residual)
    alpha = settings.alpha
    cosines = directions @ outcome
    df = np.full(len(directions), region.design.dimension - 1.0)
    scores = oriented(cosines, test.alternative)
    level = curve.local_level(alpha)
    calibrated = (
        Calibrated(test, region.classes.tails(outcome, run), df) if settings.calibrated else None
    )
    p_values = calibrated.score_p_values(scores) if calibrated else test.score_p_values(scores, df)
    # Where calibrated p-values have reached their floor, the larger statistic is the better.
    best = np.lexsort([-scores, p_values])[0]
    adjusted = curve.error_rate(p_values)
    kept = np.union1d(np.flatnonzero(adjusted <= alpha), [best])
    lengths = region.lengths[run][kept]
    found = test.from_sums(cosines[kept] * lengths * np.linalg.norm(residual), lengths**2)
    assert found.effect is not None
    assert found.standard_error is not None
    audit = None
    if audited and settings.permutations:
        count = settings.permutations
        seed = lot(name, settings.seed)
        smallest = smallest_among(
            test, product_scorers(directions, df), count, seed, calibrated, 2 * level
        )
        audit = Audit(count, float(np.mean(smallest <= level)), True)
    doubts = shared_spread(directions[:: len(directions) // 128 + 1], outcome, region.design)
    rate = min(float(adjusted[best]), 1 - 1e-12)
    spread = float(np.interp(np.log(p_values[best]), np.log(LEVELS), error))
    variants = region.rows[run]
    return _Family(
        (name, test.n_samples, len(df), names[variants[best]], p_values[best], adjusted[best],
         rate * spread, curve.effective_tests(alpha), level),
        variants[kept],
        {
            "outcome": np.full(len(kept), name, dtype=object),
            "block": np.ones(len(kept), dtype=int),
            "statistic": found.statistic,
            "p_value": p_values[kept],
            "critical_value": calibrated[kept].critical_values(level)
            if calibrated
            else test.critical_values(level, df[kept]),
            "adjusted_p": adjusted[kept],
            "rejected": adjusted[kept] <= alpha,
            "model_p": found.p_value,
            "effect": found.effect,
            "standard_error": found.standard_error,
        },
        audit,
        [Remark(name, doubt.warning) for doubt in doubts]
        + [Remark(name, "", doubt.reason) for doubt in doubts],
    )  # fmt: skip


def _needs(settings: CisSettings, size: Size) -> Needs:
    return needs_of(200e6 + 56 * size.cells, 200 * size.cells / settings.precision**2)


TRY_CIS_WINDOWS = Step(try_cis_windows, ("tested.json",), _needs, "Lower test.cis_window")

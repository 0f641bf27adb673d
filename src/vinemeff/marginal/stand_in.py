"""A plain regression in the place of a test whose own model cannot serve."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.config.settings import MarginalSettings
from vinemeff.marginal import marginal_kind
from vinemeff.marginal.design import Design, Response
from vinemeff.marginal.hypotheses import OneEffect
from vinemeff.marginal.kind import MarginalTest
from vinemeff.marginal.models.linear import LinearModel
from vinemeff.marginal.resampling.shuffles import Shuffles


def stand_in(
    settings: MarginalSettings, design: Design, response: Response | None = None
) -> MarginalTest:
    """A linear regression with shuffles, which maps the features as the settings' own test does."""
    own = marginal_kind(settings)
    kind = replace(own, model=LinearModel, hypotheses=OneEffect, resamplings={"usual": Shuffles})
    return MarginalTest(kind, settings, design, response)


def for_any_outcome(settings: MarginalSettings, design: Design) -> MarginalTest:
    """A regression on a made-up outcome, to find the features that no outcome could test."""
    return stand_in(settings, design, Response(np.sin(np.arange(design.n_samples))))


def in_subsample(test: MarginalTest, given: Design, subsample: Array) -> MarginalTest:
    """The test in the subsample, without weights. `given` is its design before the fit."""
    is_everyone = len(subsample) == given.n_samples
    if is_everyone and test.design.weights is None:
        return test
    design = given
    if test.design.whitening is not None:
        design = test.design.of_samples(subsample)
    elif not is_everyone:
        strata = None if given.strata is None else given.strata[subsample]
        design = replace(given.of_samples(subsample), strata=strata)
    return stand_in(test.settings, design, Response(test.model.outcome[subsample]))

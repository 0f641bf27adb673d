"""The one-sample t test."""

from vinemeff.config.settings import DataNeeds
from vinemeff.marginal.checks.symmetry import symmetric_values
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.models.one_sample import StudentMean
from vinemeff.marginal.resampling.sign_flips import Bootstrap, SignFlips
from vinemeff.marginal.wording import one_sample_described

KIND = Kind(
    model=StudentMean,
    resamplings={"usual": SignFlips, "bootstrap": Bootstrap},
    checks=(symmetric_values,),
    described=one_sample_described,
    accepts=("mu",),
    needs=DataNeeds(standardised=True),
    can_be_simulated=True,
)

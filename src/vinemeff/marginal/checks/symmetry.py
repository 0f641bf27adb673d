"""Whether the values of a one-sample test are symmetric, as sign flips assume."""

from dataclasses import replace

from vinemeff.marginal.checks.evidence import Checked, Sampled
from vinemeff.marginal.checks.signs import skewed_values
from vinemeff.marginal.kind import MarginalTest

_BOOTSTRAPPED = (
    "The values are skewed, which sign flips cannot imitate. So the audit draws the samples again "
    "with replacement, which is the bootstrap of t."
)


def symmetric_values(test: MarginalTest, sampled: Sampled) -> Checked:
    """Check for skewed values, and switch to the form `bootstrap` or else give a caveat."""
    found = skewed_values(sampled.whole)
    if found and "bootstrap" in test.kind.resamplings and sampled.settings.may_mend_tail:
        return Checked(replace(test.design, form="bootstrap"), notes=(_BOOTSTRAPPED,))
    return Checked(caveats=tuple(found))

"""Adding the column of test.interaction to a study's covariates."""

from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array
from vinemeff.data.design import Covariates, Modifier, covariate_basis, is_explained
from vinemeff.data.log import InputLog
from vinemeff.data.variables import Variable
from vinemeff.errors import InputError, counted

# A judgement: each level is a test of each feature, and more are seldom meant as groups.
_MOST_LEVELS = 12


def with_modifier(covariates: Covariates, variable: Variable, samples: Array) -> Covariates:
    """The covariates, whose last is the `variable`, with its square and cube if it is a quantity.

    A modifier that acts along a curve would leave large residuals at its ends, where the product
    with a feature is large too. That alone gives small p-values.
    """
    distinct = len(np.unique(variable.values[samples]))
    if distinct < 2:
        raise InputError(f"test.interaction: {variable.name!r} is the same for every sample.")
    if variable.levels is not None and distinct > _MOST_LEVELS:
        raise InputError(
            f"test.interaction: {variable.name!r} has {counted(distinct, 'level')}. It should be "
            f"numeric, or name up to {_MOST_LEVELS} groups."
        )
    values = variable.values[samples]
    standardised = (values - values.mean()) / values.std()
    powers = {} if variable.levels else {"²": standardised**2, "³": standardised**3}
    before = len(covariates.names)
    for sign, power in powers.items():
        if not is_explained(power, covariate_basis(covariates, InputLog())):
            covariates = replace(
                covariates,
                names=(*covariates.names, variable.name + sign),
                values=np.vstack([covariates.values, power]),
                categorical=np.append(covariates.categorical, False),
            )
    modifier = replace(Modifier.of(variable, samples), columns=1 + len(covariates.names) - before)
    return replace(covariates, modifier=modifier)

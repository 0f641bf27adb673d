"""Words for the methods paragraph that several kinds of test share."""

from vinemeff.config.sections import EACH_OUTCOME, MarginalConfig


def outcome_described(test: MarginalConfig) -> str:
    """The words for the outcome, with its transform, its covariates and the features' codings."""
    words = f"the outcome {test.outcome}" if test.outcome else "the phenotype"
    if test.outcome == EACH_OUTCOME:
        words = "that outcome"
    if test.transform != "none":
        words += ", after a rank-based normal transform"
        if test.adjusted_for:
            words += " of its residuals"
    words += _adjustment_described(test)
    if test.has_genetic_models:
        words += f", with each variant coded as {' and as '.join(test.genetic_models)}"
    return words


def _adjustment_described(test: MarginalConfig) -> str:
    names = [*test.adjusted_for, *(["each feature's baseline"] if test.baselines else [])]
    words = f", adjusted for {', '.join(names)}" if names else ""
    if test.interaction:
        words += ", with both main effects, of which that of a numeric modifier was cubic"
        if names and not test.is_classical:
            words += ", and with the covariates' products with the modifier"
    return words


def one_sample_described(test: MarginalConfig) -> str:
    mean = "given means" if isinstance(test.mu, str) else f"a mean of {test.mu:g}"
    return f"one-sample {test.kind} tests against {mean}"

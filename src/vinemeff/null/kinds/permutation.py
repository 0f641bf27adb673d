"""The permutation null of Westfall & Young. The audit's permutations decide."""

from collections.abc import Iterator
from dataclasses import replace

from vinemeff.config.sections import Config
from vinemeff.config.settings import NullSettings
from vinemeff.marginal.kind import Kind
from vinemeff.null.kinds.rotation import RotationNull


class PermutationModel(RotationNull):
    """Lets permutations decide. Its curves are the rotation null's at order 2, for comparison."""

    permutations_decide = True

    @classmethod
    def conflicts(cls, config: Config, test: Kind) -> Iterator[str]:
        yield from super().conflicts(config, test)
        if config.audit.permutations == 0:
            yield "null_model.kind: permutation cannot work with audit.permutations: 0."

    @classmethod
    def adapted(cls, settings: NullSettings, alpha: float) -> NullSettings:
        return replace(settings, kind="rotation", joint=False, order=2, optimized=True)

    @classmethod
    def permutation_count(cls, config: Config) -> int:
        # The α quantile of the smallest p-value has the relative error √((1 − α) / (α count)).
        alpha = min(config.alpha, 0.05)
        return round((1 - alpha) / alpha / config.null_model.precision**2)


MODEL = PermutationModel

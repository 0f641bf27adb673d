"""What the nulls share that simulate the statistics from the vine, and count exceedances."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from vinemeff.arrays import Array, batches, members_by_label
from vinemeff.config.sections import Config
from vinemeff.config.settings import NullSettings
from vinemeff.data.formats import genotype_format
from vinemeff.marginal.kind import Kind
from vinemeff.marginal.statistics import oriented
from vinemeff.null.counting import counted_curves, counted_nested, nested_draws
from vinemeff.null.protocol import LEVELS, NullCurves, NullModel, Removal, Request, Window
from vinemeff.vine.sampling import VineSampler

# Draws are made precise down to the usual α, so that larger ones share them.
_USUAL_ALPHA = 0.05
# A judgement: the centre only guards against rounding, so a few draws do.
_DRAWS_FOR_THE_CENTRE = 15
# It affects speed and memory, and at most which draws a seed gives.
_BATCH_CELLS = 2**18


class PlainDraws(NullModel):
    uses_vine = True
    samples_tails = False
    # A judgement: more features need a lower level, and so more draws of more statistics.
    widest_block = 500

    @classmethod
    def conflicts(cls, config: Config, test: Kind) -> Iterator[str]:
        yield from super().conflicts(config, test)
        if any(map(genotype_format, config.data.path)):
            yield "null_model.kind: plain draws cannot reach the levels of a genome. Use rotation."

    @classmethod
    def adapted(cls, settings: NullSettings, alpha: float) -> NullSettings:
        return replace(settings, alpha=min(alpha, _USUAL_ALPHA))

    @classmethod
    def added_cost(cls, samples: int, window: int, shard: int) -> tuple[float, float]:
        return 2.5e9, 3e10 * samples

    @abstractmethod
    def _simulator(
        self, sampler: VineSampler, margins: Array, rng: np.random.Generator
    ) -> Callable[[int], Array]:
        """A function that draws so many vectors of signed statistics, a row per feature."""

    def _cells_per_draw(self, margins: Array) -> int:
        return margins.size

    def curves(
        self, windows: Iterable[Window], request: Request, rng: np.random.Generator
    ) -> NullCurves:
        return NullCurves.join([self._window(window, request, rng) for window in windows])

    def added_tests(self, window: Window, removal: Removal, rng: np.random.Generator) -> Array:
        count = nested_draws(len(window.values), self._alpha, self.settings.precision)
        scores = self._drawing(window, rng)(count)
        added = np.empty((len(scores), len(LEVELS)))
        for block in members_by_label(window.labels):
            own = removal.of(block)
            union = counted_nested(scores[block[own.order]], own.removed)
            added[block] = own.added_tests(union, self.test.scale.two_sided)
        return added

    @property
    def _alpha(self) -> float:
        if self.settings.alpha is None:
            raise ValueError("Plain draws need the settings that `adapted` returns.")
        return self.settings.alpha

    def _window(self, window: Window, request: Request, rng: np.random.Generator) -> NullCurves:
        blocks = [
            (len(members), members[self.test.model.distinct(window.values[members])])
            for members in members_by_label(window.labels)
        ]
        draw = self._drawing(window, rng)
        return counted_curves(draw, blocks, request, self._alpha, self.test.scale.two_sided)

    def _drawing(self, window: Window, rng: np.random.Generator) -> Callable[[int], Array]:
        """A function that draws so many vectors of oriented statistics."""
        margins = self.test.model.null_margins(window.values)
        sampler = window.sampler(
            margins, None if self.test.kind.is_mean else self.test.model.statistic
        )
        simulate = self._simulator(sampler, margins, rng)

        def simulated(count: int) -> Iterator[tuple[slice, Array]]:
            for part in batches(count, _BATCH_CELLS // self._cells_per_draw(margins)):
                statistics = simulate(part.stop - part.start)
                if not np.isfinite(statistics).all():
                    statistics = np.nan_to_num(statistics)
                yield part, oriented(statistics, self.test.scale.alternative)

        # Maxima differ in their last digits only, which single precision keeps once centred.
        centre = np.hstack([some for _, some in simulated(_DRAWS_FOR_THE_CENTRE)])
        centre = np.quantile(centre, 0.8, axis=1, keepdims=True, method="nearest")

        def draw(count: int) -> Array:
            scores = np.empty((len(margins), count), dtype=np.float32)
            with np.errstate(over="ignore"):
                for part, some in simulated(count):
                    scores[:, part] = some - centre
            return scores

        return draw

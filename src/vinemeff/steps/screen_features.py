"""Which of a shard's features each family can test, where its samples are not the study's."""

from dataclasses import dataclass

from vinemeff.families.family import Family, Screens
from vinemeff.families.screening import ScreenSettings, screen_calls, screen_values
from vinemeff.running.needs import Needs, Size, needs_of
from vinemeff.running.step import Context, Step
from vinemeff.shards.features import Features


@dataclass(frozen=True)
class ScreenReads:
    features: Features
    families: tuple[Family, ...]


def screen_features(settings: ScreenSettings, reads: ScreenReads, context: Context) -> Screens:
    features = reads.features
    if features.in_file and settings.rarity:
        found = screen_calls(
            settings.rarity, settings.rarest, features.in_file, len(features), reads.families
        )
    else:
        found = [screen_values(settings, features, family) for family in reads.families]
    pairs = zip(reads.families, found, strict=True)
    return Screens({family.name: context.keep(own.screen(context)) for family, own in pairs})


def _needs(settings: ScreenSettings, size: Size) -> Needs:
    each = 8 * size.samples * (size.columns + 2 + settings.rarest) + 20 * size.shard
    return needs_of(
        200e6 + 6 * size.window_bytes + size.families * each, 300 * size.cells * size.families
    )


SCREEN_FEATURES = Step(screen_features, ("screens.json",), _needs)

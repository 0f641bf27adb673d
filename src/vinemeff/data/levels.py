"""Finding the level that a setting names."""

from collections.abc import Sequence


def level_named(name: str, levels: Sequence[str]) -> int | None:
    """Its number. An exact spelling comes first. Otherwise neither case nor a final .0 matters."""
    if name in levels:
        return levels.index(name)
    folded = [level.casefold() for level in levels]
    wanted = name.strip().casefold().removesuffix(".0")
    return folded.index(wanted) if wanted in folded else None

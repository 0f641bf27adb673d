"""Which spellings are one level, and which level a setting names."""

import re
from collections.abc import Collection, Sequence

# Two alleles of a gene: names as in Ppd/ppd, or single letters as in Aa.
_ALLELES = re.compile(r"([a-z][\w-]*)[/|](\1)|([a-z])(\3)", re.IGNORECASE)


def folded_levels(cells: Collection[str]) -> list[str]:
    """Equal for the cells of one level. Case makes no difference, except in genotypes.

    Without a heterozygote, CC and cc are one level if other levels vary in case too. So are the
    stages II and ii.
    """
    distinct = set(cells)
    genotypes = {cell for cell in distinct if not _ALLELES.sub("", cell).strip()}
    pairs = [match for cell in genotypes for match in _ALLELES.finditer(cell)]
    has_heterozygote = any(pair[1] != pair[2] or pair[3] != pair[4] for pair in pairs)
    others = distinct - genotypes
    is_careless = len({cell.casefold() for cell in others}) < len(others) or "ii" in distinct
    if is_careless and not has_heterozygote:
        genotypes = set()
    return [f"{cell.casefold()} {cell}" if cell in genotypes else cell.casefold() for cell in cells]


def level_named(name: str, levels: Sequence[str]) -> int | None:
    """Its number. An exact spelling comes first. Otherwise neither case nor a final .0 matters."""
    if name in levels:
        return levels.index(name)
    folded = [level.casefold() for level in levels]
    wanted = name.strip().casefold().removesuffix(".0")
    return folded.index(wanted) if wanted in folded else None

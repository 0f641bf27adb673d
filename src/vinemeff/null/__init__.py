"""Step 4: the joint null distribution of the statistics."""

from vinemeff.kinds import kind_module, kind_names
from vinemeff.null.protocol import NullModel

_KINDS = f"{__name__}.kinds"


def null_kinds() -> list[str]:
    return kind_names(_KINDS)


def null_class(kind: str) -> type[NullModel]:
    found: type[NullModel] = kind_module(_KINDS, kind, "null_model.kind").MODEL
    return found

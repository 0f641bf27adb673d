"""What a result's figures need, held in memory, so that it outlasts the run and can be pickled."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NoReturn

from vinemeff.errors import InputError
from vinemeff.records import Plain, Ref, held
from vinemeff.shards.records import Vines, Windows
from vinemeff.steps.decide import Details, Verdict
from vinemeff.steps.gather_families import FamilyVerdict


def detached(verdict: Verdict | FamilyVerdict) -> Verdict | FamilyVerdict:
    if isinstance(verdict, FamilyVerdict):
        return replace(verdict, points=verdict.points and held(verdict.points.load()))
    try:
        return replace(verdict, details=held(_one_window(verdict.details.load())))
    except InputError as error:  # A folder without its intermediates still has its tables.
        return replace(verdict, details=Ref("missing", partial(_refuse, str(error))))


def _one_window(details: Details) -> Details:
    values = vine = None
    if details.values:
        values = held(Windows.of(list(details.values.load().read([details.row_group]))))
    if details.vine:
        vine = held(Vines((details.vine.load().vines[details.window],)))
    return replace(
        details,
        meff=held(details.meff.load()),
        values=values,
        row_group=0,
        vine=vine,
        window=0,
        features=details.features and held(details.features.load()),
    )


def _refuse(message: str) -> NoReturn:
    raise InputError(message)


def storable(settings: Plain) -> Plain:
    """With its name in place of a function or another object, such as a user's statistic."""
    if isinstance(settings, Mapping):
        return {key: storable(inner) for key, inner in settings.items()}
    if isinstance(settings, list):
        return list(map(storable, settings))
    if settings is None or isinstance(settings, str | int | float):
        return settings
    named = settings if hasattr(settings, "__name__") else type(settings)
    return f"{named.__module__}:{named.__name__}"

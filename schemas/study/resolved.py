"""Spells out all that decides a study's results, which is what its hashes are made of.

Values alone do not say it all. Some keys mean one thing when they are written with their default, and another when they
are left out: an unwritten `[supply.dc] preset` is guessed from the run times, and a written one is not.
"""

from collections.abc import Iterator

from schemas.study import Study
from schemas.study.keys import Settings

# In these tables only the values count. In every other, it also counts which keys are written.
BY_VALUE = {"", "timetable", "simulator", "supply", "supply.dc", "rules", "rules.margins", "optimize", "tariff"}
EXCEPTIONS = {"supply.dc", "supply.export_credit", "supply.feeder_km", "supply.hardware"}


def telling_keys(study: Study) -> list[str]:
    """Returns the dotted names of the written keys that could mean something else if they were left out."""
    # An instance brings rules of its own, and has those of the study only where they are written.
    by_value = BY_VALUE - {"rules"} if study.timetable.periodic else BY_VALUE
    return [key for key in written_keys(study) if key in EXCEPTIONS or key.rpartition(".")[0] not in by_value]


def written_keys(value: object, within: str = "") -> Iterator[str]:
    """Yields the dotted name of every written key, at any depth, but for those that are no part of a run's settings."""
    if isinstance(value, tuple):
        for number, entry in enumerate(value):
            yield from written_keys(entry, f"{within}{number}.")
    elif isinstance(value, Settings):
        for key, field in type(value).model_fields.items():
            if not field.exclude:
                yield from [within + key] if key in value.model_fields_set else []
                yield from written_keys(getattr(value, key), f"{within}{key}.")

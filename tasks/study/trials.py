"""Makes the studies that a comparison or a sweep runs. All are checked before the first starts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import SecretStr

from schemas.findings import InputError
from schemas.study import Study
from schemas.study.keys import paths_in
from schemas.study.optimize import Method
from tasks.study.file import read_study
from tasks.study.grid import combinations
from tasks.study.overrides import overridden, with_methods_checked
from tasks.study.sources import without_urls

# Each method's time in a comparison, where neither the study nor the command gives a limit.
COMPARISON_LIMIT_S = 60


def compared_studies(
    path: Path, chains: Sequence[Sequence[str]] | None, seed: int | None, time_limit_s: float | None
) -> tuple[Study, list[Study]]:
    """Returns the study itself, and one study for each chain of methods.

    The default chains are every method that applies, and the study's own chain.
    """
    base = overridden(read_study(path), {"optimize": {"seed": seed, "time_limit_s": time_limit_s}})
    if "time_limit_s" not in base.optimize.model_fields_set:
        base = base.changed("optimize", time_limit_s=COMPARISON_LIMIT_S, anneal=base.optimize.anneals)
    # These would hide what each method saves by itself.
    base = base.changed("optimize", simplify=0.0, pilot=None)
    if chains:
        studies = [with_methods_checked(overridden(base, {"optimize": {"methods": chain}})) for chain in chains]
    else:
        alone = [_chain_for(base, method) for method in get_args(Method)]
        every = (base.changed("optimize", methods=chain) for chain in (*alone, base.optimize.methods))
        studies = [study for study in every if not study.unsuited_methods()] or [with_methods_checked(base)]
    return base, list({study.optimize.methods: study for study in studies}.values())


def _chain_for(study: Study, method: str) -> tuple[str, ...]:
    """Returns the chain that tries `method`: itself, or for `peak-search` a method whose overlap it can keep first."""
    if method == "peak-search":
        return ("periodic" if study.timetable.repeats else "lp", method)
    return (method,)


def swept_studies(
    path: Path, settings: Sequence[str | SecretStr], flags: Mapping[str, Any]
) -> tuple[Study, list[tuple[dict[str, Any], Study]]]:
    """Returns the study itself, and the changed keys and the study of each combination of the settings."""
    base, grid = overridden(read_study(path), {"optimize": flags}), combinations(settings)
    if both := [key for key, value in flags.items() if value is not None and f"optimize.{key}" in grid[0]]:
        raise InputError(f"optimize.{both[0]} is given both by --set and by its own flag.")
    return base, [
        (shown(keys), with_methods_checked(overridden(read_study(path, keys), {"optimize": flags}))) for keys in grid
    ]


def shown(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the keys as they are printed and stored, since a URL may hold a password."""
    return {key: _without_secrets(value) for key, value in keys.items()}


def _without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return shown(value)
    if isinstance(value, list):
        return list(map(_without_secrets, value))
    return without_urls(value) if isinstance(value, str) else value


def files_key(study: Study) -> str:
    """Returns a key that is equal for studies that read the same files in the same way."""
    return repr(
        [
            study.encoding,
            study.timetable.is_working and (study.timetable, study.rules.min_turnaround_s),
            *paths_in(study),
        ]
    )

"""Describes one run of the pipeline: what identifies it, and how far it has come.

A reused run needs this module and must not load Numba, so the computation is imported where it is called.
"""

import datetime as dt
import hashlib
import json
import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import railregen
from schemas.results.week import PartOfWeek
from schemas.study import Study
from schemas.study.keys import Settings
from schemas.study.resolved import telling_keys
from tasks.ingest.collect import InputFile, Inputs
from tasks.records.frames import Records

if TYPE_CHECKING:
    from railregen.problem.record import Problem
    from railregen.problem.week import Week


def utc_now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


def _new_id() -> str:
    return f"{utc_now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:8]}"


@dataclass(frozen=True, eq=False)
class Version:
    """One state of a study's inputs, which the warehouse stores once for all the runs that read it.

    `files` starts with the study file. `unstored` has its rows if the warehouse does not, and is empty otherwise.
    """

    version_id: str
    files: list[InputFile] = field(repr=False)
    unstored: Records = field(repr=False, default_factory=dict)


@dataclass(kw_only=True)
class BasePipelineRun(ABC):
    """What is known of a run of any command.

    It is filled in as the run goes, so that a failure is recorded with all that was known by then.
    """

    run_id: str = field(default_factory=_new_id)
    started_at: dt.datetime = field(default_factory=utc_now)
    input_hash: str | None = None
    service_date: dt.date | None = None
    version: Version | None = None
    seconds: dict[str, float] = field(default_factory=dict)

    @abstractmethod
    def described(self) -> dict[str, object]:
        """Returns the columns of the run's row in the warehouse that say what was run."""


@dataclass
class PipelineRun(BasePipelineRun):
    """A run of a study."""

    study: Study
    command: str = "run"
    problem_hash: str | None = None
    basis_hash: str | None = None
    warm_start: dict[str, object] | None = None
    week: PartOfWeek | None = None
    edited: dict[str, object] | None = None

    def described(self) -> dict[str, object]:
        return {
            "study": self.study.name,
            "service_date": self.service_date or self.study.timetable.one_date,
            "methods": ",".join(self.study.optimize.methods),
            "command": self.command,
            "settings": settings(self.study),
            "problem_hash": self.problem_hash,
            "basis_hash": self.basis_hash,
        }


def input_hash(inputs: Inputs) -> str:
    """Returns a digest of the files, the settings and the product, by which a stored result is found for reuse.

    It does not depend on where the files lie or on how the feed was zipped.
    """
    return hash_with_product(listing(inputs.files), resolved(inputs.study))


def listing(files: Iterable[InputFile]) -> list[tuple[str, ...]]:
    """Returns the role, name, study key and content hash of each file, sorted.

    The key is there because files in different folders can have one name.
    """
    return sorted((file.role, file.name, file.key or "", file.content_hash) for file in files)


class ProblemHashes(NamedTuple):
    """Two digests that tell how far a problem has changed.

    While `problem` stays, there is nothing to optimise anew; while `basis` does, the last result is a fair start.
    """

    problem: str
    basis: str


def problem_hashes(problem: "Problem") -> ProblemHashes:
    """Returns the problem's two digests, which depend neither on the date nor on what the files are called."""
    from railregen.reoptimize.fingerprint import fingerprint

    study, found = problem.study, fingerprint(problem)
    keys = resolved(study)
    for name, table in study:
        if isinstance(table, Settings) and name in keys:
            keys[name] |= {key: None for key, value in table if isinstance(value, Path) or key == "date"}
    observed = problem.observed.summary() if problem.observed else {}
    whole = hashlib.sha256(json.dumps([keys, *found, *filter(None, [observed])]).encode()).hexdigest()
    # Each new day moves a fitted spread a little. Only another step of about 40% calls for a fresh start.
    steps = [round(2 * math.log2(1 + (route["spread_s"] or 0))) for route in observed.get("routes", ())]
    return ProblemHashes(whole, hash_with_product(keys, found.profiles, *steps))


def week_hash(week: "Week") -> str:
    """Returns a digest that stays while no day type has another problem, other dates, or other ties to the rest."""
    days = [
        (problem_hashes(day.problem).problem, sorted(map(str, day.kind.dates)), day.ties.rows()) for day in week.days
    ]
    return hashlib.sha256(json.dumps(days).encode()).hexdigest()


def hash_with_product(*parts: object) -> str:
    return hashlib.sha256(json.dumps([*parts, _product_digest()]).encode()).hexdigest()


def resolved(study: Study) -> dict[str, Any]:
    """Returns all of a study that can change a result. Every hash is of this."""
    return {**json.loads(settings(study)), "written": telling_keys(study)}


def settings(study: Study) -> str:
    """Returns every key of the study as JSON.

    Paths are reduced to names, and the overrides list only the keys that they set.
    """
    keys = study.model_dump(exclude={"train": True, "rules": {"override"}})
    keys["train"] = study.train.model_dump(exclude_unset=True)
    for table, entries in (("rules", study.rules.override), ("supply", study.supply.override)):
        keys[table]["override"] = [entry.model_dump(exclude_unset=True) for entry in entries]
    if study.timetable.periodic and "journey_s" not in study.rules.model_fields_set:
        # An instance has that rule only if it is written.
        del keys["rules"]["journey_s"]
    return json.dumps(keys, sort_keys=True, default=lambda value: value.name if isinstance(value, Path) else str(value))


@cache
def _product_digest() -> str:
    """Returns a digest of railregen's version and source, since installs from git share a version number."""
    root, digest = Path(railregen.__file__).parents[1], hashlib.sha256(version("railregen").encode())
    for package in ("railregen", "schemas", "tasks"):
        for file in sorted((root / package).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()

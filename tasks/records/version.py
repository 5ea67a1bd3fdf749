"""Turns a version of a study's inputs into rows of `core`, and those into the tables that a problem is built from."""

import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version

import polars as pl

from railregen.common.checked import Checked
from schemas.findings import Finding
from schemas.results.core import STUDY_FILE
from tasks.ingest.collect import InputFile, Inputs
from tasks.records.frames import Records, shaped
from tasks.records.pipeline_run import hash_with_product, listing, resolved, settings, utc_now
from tasks.study.sources import without_urls


def with_study_file(inputs: Inputs) -> list[InputFile]:
    name, text = inputs.study.as_written()
    return [InputFile(STUDY_FILE, name, without_urls(text).encode()), *inputs.files] if name else list(inputs.files)


def version_id(collected: Inputs) -> str:
    """Returns the identifier of these files and settings, whatever [optimize] says.

    The product counts too, since another release may read the same bytes otherwise.
    """
    keys = resolved(collected.study) | {"optimize": None}
    return f"v{hash_with_product(listing(with_study_file(collected)), keys)[:15]}"


def version_rows(collected: Inputs, validated: Inputs) -> Records:
    """Returns the rows of every table of a version, without the content of its files."""
    study, tables = collected.study, validated.tables or {}
    # What is said of the study file itself, as of a URL that was out of reach, holds for that one reading.
    of_files = [found for found in collected.findings if found.file not in (None, study.as_written()[0])]
    earlier = set(collected.findings)
    findings = {"files": of_files, "tables": [found for found in validated.findings if found not in earlier]}
    described = {
        "study": study.name,
        "ingested_at": utc_now(),
        "product_version": version("railregen"),
        # Flags change [optimize], so it is the run's own.
        "settings": json.dumps(
            {name: keys for name, keys in json.loads(settings(study)).items() if name != "optimize"}
        ),
        "findings": json.dumps({kind: list(map(asdict, found)) for kind, found in findings.items()}),
    }
    frames = {f"core.input_{name}": _table_rows(name, table) for name, table in tables.items()}
    listed = [
        {"name": name, "file": str(table.file), "header": json.dumps(table.header), "table_hash": digest}
        for (name, table), (digest, _) in zip(tables.items(), frames.values(), strict=True)
    ]
    own = {
        "core.versions": pl.DataFrame([described]),
        "core.version_files": file_rows(with_study_file(collected)),
        "core.version_tables": pl.DataFrame(listed),
    }
    named = pl.lit(version_id(collected))
    return {name: rows for name, (_, rows) in frames.items()} | {
        name: shaped(name, rows.with_columns(version_id=named).head(rows.height)) for name, rows in own.items()
    }


def with_tables(inputs: Inputs, collected: Inputs, rows: Records) -> Inputs:
    """Returns the inputs with the tables and findings in a version's `rows`, whether those are stored yet or not."""
    tables = {}
    for name, file, header in rows["core.version_tables"].select("name", "file", "header").rows():
        table = rows[f"core.input_{name}"].drop("table_hash")
        sound, faulty = (table.filter(is_faulty=is_faulty).drop("is_faulty") for is_faulty in (False, True))
        tables[name] = Checked(file, sound, faulty, tuple(json.loads(header)))
    found = [Finding(**one) for one in json.loads(rows["core.versions"]["findings"][0])["tables"]]
    return replace(inputs, tables=tables, findings=[*collected.findings, *found])


def file_rows(files: Iterable[InputFile]) -> pl.DataFrame:
    rows: Sequence[tuple[str | None, ...]] = [(f.role, f.name, f.content_hash, f.key) for f in files]
    return pl.DataFrame(rows, dict.fromkeys(("role", "name", "content_hash", "study_key"), pl.String), orient="row")


def _table_rows(name: str, table: Checked) -> tuple[str, pl.DataFrame]:
    both = pl.concat([table.rows.with_columns(is_faulty=False), table.faulty.with_columns(is_faulty=True)])
    text = io.BytesIO()
    both.write_csv(text)
    digest = hashlib.sha256(name.encode() + text.getbuffer()).hexdigest()[:32]
    return digest, shaped(f"core.input_{name}", both.with_columns(table_hash=pl.lit(digest)))

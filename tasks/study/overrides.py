"""Sets study keys from outside the study file: by a flag, or in a notebook."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from schemas.findings import Finding, InputError, suggest
from schemas.study import Study
from schemas.study.keys import SettingsFile
from tasks.study.file import explain

S = TypeVar("S", bound=SettingsFile)


def overridden(study: S, changes: Mapping[str, Mapping[str, Any]]) -> S:
    """Returns the study with new values, which are checked as those in the file are.

    `changes` has them by table and key, and None changes nothing.
    """
    # A table that may be absent, such as [operation], is opened by naming it.
    absent = {
        name: kind
        for name, field in type(study).model_fields.items()
        for kind in get_args(field.annotation)
        if getattr(study, name) is None and isinstance(kind, type) and issubclass(kind, BaseModel)
    }
    study = study.model_copy(update={name: kind() for name, kind in absent.items() if name in changes})
    tables = [name for name, value in study if isinstance(value, BaseModel) or name in absent]
    for table, keys in changes.items():
        if table not in tables:
            raise InputError(f"A study has no table [{table}].{suggest(table, tables)}")
        try:
            study = study.changed(table, **{key: value for key, value in keys.items() if value is not None})
        except ValidationError as error:
            causes = [e for e in error.errors() if e["type"] != "too_short"] or error.errors()
            found = [Finding("error", explain({**cause, "loc": (table, *cause["loc"])})) for cause in causes]
            raise InputError(found) from None
    return study


def with_methods_checked(study: Study) -> Study:
    """Returns the study as it is, or raises `InputError` if one of its methods does not suit it."""
    if unsuited := study.unsuited_methods():
        raise InputError(unsuited)
    return study

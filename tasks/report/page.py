"""Fills the templates. Jinja escapes every value; the plots' data goes in as JSON that cannot end its element."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from tasks.cache import cache_folder
from tasks.report import (
    adoption,
    answer,
    brief,
    diagram,
    driving,
    hardware,
    meters,
    other_commands,
    saving,
    scopes,
    service,
    supply,
    timings,
    words,
    workings,
)
from tasks.report.plot import View
from tasks.report.published import Published

# The templates call the functions of these modules.
PARTS = (
    brief,
    scopes,
    adoption,
    answer,
    diagram,
    driving,
    hardware,
    meters,
    other_commands,
    saving,
    service,
    supply,
    timings,
    workings,
)


def page(run: Published, others: Sequence[Published] = ()) -> str:
    template = _templates().get_template("run.html" if run.command == "run" else "other.html")
    return template.render(run=run, others=others, plotly=_plotly_source())


def brief_page(run: Published) -> str:
    """Returns the two pages for those who decide. They have no script."""
    return _templates().get_template("brief.html").render(run=run)


def week_page(run: Published, week: Mapping[str, Any], links: Sequence[str]) -> str:
    """Returns the page of a whole week, which has no plots. `run` is one of its day types."""
    return _templates().get_template("week.html").render(run=run, week=week, links=links, plotly="")


class _TemplateCache(FileSystemBytecodeCache):
    """A cache of compiled templates, since compiling takes longer than filling them.

    One that is damaged or read-only is passed over.
    """

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _templates() -> Environment:
    templates = Environment(loader=PackageLoader("tasks.report"), autoescape=True, undefined=StrictUndefined)
    templates.bytecode_cache = _TemplateCache(str(cache_folder() / "templates"), f"%s-{version('jinja2')}")
    templates.filters |= words.FILTERS | {"plot_data": _plot_data}
    templates.globals |= {part.__name__.rpartition(".")[2]: part for part in PARTS}
    return templates


def _plot_data(views: Sequence[View]) -> Markup:
    shallow = [{name: getattr(view, name) for name in ("data", "layout", "height")} for view in views]
    return htmlsafe_json_dumps(shallow, json.dumps, separators=(",", ":"), allow_nan=False)


def _plotly_source() -> Markup:
    """Returns the source of plotly.js, read without importing the package, which a reused run has no time for."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    return Markup(Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text(encoding="utf-8"))

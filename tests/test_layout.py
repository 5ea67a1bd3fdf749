"""What the tests and the product may import."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'tests.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def test_tests_share_only_what_is_in_support():
    imports = [(file.name, name) for file in Path(__file__).parent.rglob("*.py") for name in imported_by(file)]
    ours = [(file, name) for file, name in imports if name.startswith(("tests", "conftest", "test_"))]
    assert ours
    assert [(file, name) for file, name in ours if not name.startswith("tests.support.")] == []


def test_every_library_that_the_product_imports_is_declared():
    root = Path(__file__).parents[1]
    settings = tomllib.loads((root / "pyproject.toml").read_text())
    packages, project = settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], settings["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    declared = {canonicalize_name(Requirement(line).name) for line in wanted}
    files = (file for package in packages for file in (root / package).rglob("*.py"))
    libraries = {name.partition(".")[0] for file in files for name in imported_by(file)}
    libraries -= {*packages, *sys.stdlib_module_names}
    providers = packages_distributions()
    assert {name for name in libraries if not declared & {*map(canonicalize_name, providers[name])}} == set()

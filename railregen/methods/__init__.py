"""The optimisation methods, found by name. Each is loaded only when it is used: Pyomo alone takes seconds."""

from importlib import import_module

from railregen.methods.shape import Method

MODULES = {"lp": "railregen.methods.lp.method", "refine": "railregen.methods.refine.method"}


def find_method(name: str) -> Method:
    method: Method = import_module(MODULES[name]).solve
    return method

"""help() is enough: it explains every public name and parameter, and its examples run."""

import doctest
import functools
import importlib
import inspect
import re

import pytest

from rrce_env.env import RunwayEnv
from rrce_eval.comparison import Results

PACKAGES = ("rrce_env", "rrce_env.sb3", "coordinators", "rrce_eval", "rrce_train")
EXPORTED = {
    name: getattr(package, name)
    for package in map(importlib.import_module, PACKAGES)
    for name in package.__all__
    if callable(getattr(package, name))
} | {"RunwayEnv": RunwayEnv, "Results": Results}


def is_ours(thing):
    return thing.__module__.partition(".")[0] in PACKAGES


def documented(cls, member):
    """An override without a docstring stands for what it overrides."""
    found = [getattr(base, member) for base in cls.__mro__ if member in vars(base)]
    return next((value for value in found if value.__doc__), found[0])


def public_members():
    for name, thing in EXPORTED.items():
        yield name, thing
        for owner in filter(is_ours, thing.__mro__) if inspect.isclass(thing) else ():
            for member, value in vars(owner).items():
                is_property = isinstance(value, property | functools.cached_property)
                if not member.startswith("_") and (is_property or inspect.isroutine(value)):
                    yield f"{name}.{member}", documented(thing, member)


PUBLIC = dict(public_members())


def parameters_of(thing):
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return []
    names = inspect.signature(thing).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def test_every_parameter_is_explained():
    unexplained = {
        name: missing
        for name, thing in PUBLIC.items()
        if (
            missing := [
                parameter
                for parameter in parameters_of(thing)
                if not re.search(
                    rf"`{parameter}\b|:param {parameter}:|^ +(\w+, )*\**{parameter}(, \w+)*: ",
                    inspect.getdoc(thing) or "",
                    re.MULTILINE,
                )
            ]
        )
    }
    assert not unexplained


def test_every_docstring_stands_alone():
    texts = {name: inspect.getdoc(thing) or "" for name, thing in PUBLIC.items()}
    pointing = r"docs/|\.md\b|the manual|^See |^\w+\(.*\)$"
    assert [n for n, text in texts.items() if not text or re.search(pointing, text)] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PACKAGES, *EXPORTED])
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = EXPORTED.get(name) or importlib.import_module(name)
    finder = doctest.DocTestFinder(recurse=name in EXPORTED)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in finder.find(thing, name):
        assert runner.run(example).failed == 0

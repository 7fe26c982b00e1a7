"""Every public callable names each of its arguments in its docstring, and has an example. test_docs.py runs those."""

import doctest
import inspect
import re

import pytest

import apmode
import apmode.study
from apmode.integrations.optuna import APMODESampler
from apmode.integrations.pymoo import APMODEAlgorithm

# Users get these from apmode, and never call their constructors.
RETURNED = (apmode.Result, apmode.indicators.Hypervolume, apmode.study.Study)


def public_callables():
    found = {"APMODEAlgorithm": APMODEAlgorithm, "APMODESampler": APMODESampler}
    for module in (apmode, apmode.indicators, apmode.study):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for owner in (apmode.Optimizer, apmode.Result):
        methods = inspect.getmembers(owner, inspect.isroutine)
        found |= {f"{owner.__name__}.{name}": method for name, method in methods if not name.startswith("_")}
    return {name: value for name, value in found.items() if callable(value) and not is_error(value)}


def is_error(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def arguments_of(value):
    if value in RETURNED:
        return []
    parameters = inspect.signature(value.__init__ if inspect.isclass(value) else value).parameters
    return [name for name in parameters if name != "self" and not name.startswith("_")]


def is_documented(argument, docstring):
    """As an entry under Args, or in backticks. The bare word in a sentence may be chance."""
    entry = rf"^ +(\w+, )*\**{argument}(, \w+)*:"
    return re.search(rf"{entry}|`\**{argument}[`=]", docstring, re.MULTILINE)


PUBLIC = public_callables()


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_documented(name):
    docstring = inspect.getdoc(PUBLIC[name]) or ""
    assert [argument for argument in arguments_of(PUBLIC[name]) if not is_documented(argument, docstring)] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example(name):
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(PUBLIC[name]) or "")
    assert [example for example in examples if not example.options.get(doctest.SKIP)]

"""Lists the public names, arguments and flags. Run on a release, it prints that release's surface.json."""

import inspect
import json
from importlib import import_module

import typer

MODULES = {
    "apmode": None,
    "apmode.study": None,
    "apmode.results.indicators": None,  # By the name that the releases have for it.
    "apmode.integrations.pymoo": ["APMODEAlgorithm"],
    "apmode.integrations.optuna": ["APMODESampler"],
}
WITH_PUBLIC_MEMBERS = ("Optimizer", "Result", "Study")


def arguments(function):
    """Each argument by name, with its position if it has one and its default if that is plain."""
    try:
        parameters = inspect.signature(function.__init__ if inspect.isclass(function) else function).parameters
    except (TypeError, ValueError):
        return {}
    plain = (bool, int, float, str, type(None))
    return {
        name: [
            at if one.kind is one.POSITIONAL_OR_KEYWORD else None,
            repr(one.default) if isinstance(one.default, plain) else None,
        ]
        for at, (name, one) in enumerate(parameters.items())
    }


def surface():
    found = {}
    for module_name, names in MODULES.items():
        module = import_module(module_name)
        for name in names or module.__all__:
            found[f"{module_name}.{name}"] = arguments(value := getattr(module, name))
            for member in dir(value) if name in WITH_PUBLIC_MEMBERS else []:
                if not member.startswith("_"):
                    found[f"{module_name}.{name}.{member}"] = arguments(getattr(value, member))
    for name, command in typer.main.get_command(import_module("apmode.cli").app).commands.items():
        found[f"apmode {name}"] = {flag: [None, None] for option in command.params for flag in option.opts}
    return found


if __name__ == "__main__":
    print(json.dumps(surface()))

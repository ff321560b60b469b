"""Describe the public names, signatures and flags of the skqtl that is imported."""

import inspect
import json
import re
from importlib import import_module

import typer.main

from skqtl.cli.app import app

MODULES = ["skqtl", "skqtl.datasets", "skqtl.exceptions", "skqtl.model_selection", "skqtl.plot"]


def record(folder):
    objects = {name: describe(thing) for name, thing in public_objects().items()}
    text = json.dumps({"objects": objects, "commands": commands()}, indent=1)
    one_line_lists = re.sub(r"\[[^][{}]*\]", lambda found: " ".join(found[0].split()), text)
    (folder / "surface.json").write_text(one_line_lists + "\n")


def public_objects():
    """Each public function and class, by its dotted name."""
    found = {}
    for module in map(import_module, MODULES):
        for name in getattr(module, "__all__", dir(module)):
            thing = getattr(module, name)
            if not name.startswith("_") and getattr(thing, "__module__", "").startswith("skqtl"):
                found[f"{module.__name__}.{name}"] = thing
    return found


def parameters(function):
    """Each parameter in order: its name, its kind, and the repr of its default if it has one."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def describe(thing):
    """Where a function or class is defined, and how it and its methods are called."""
    found = {"module": thing.__module__}
    if not inspect.isclass(thing):
        return found | {"parameters": parameters(thing)}
    if issubclass(thing, Exception):
        return found | {"bases": [base.__name__ for base in thing.__mro__]}
    # scikit-learn makes the methods for metadata routing, and their signatures are its own.
    names = [name for name in dir(thing) if name[0] != "_" and not name.endswith("_request")]
    members = {
        name: getattr(thing, name)
        for name in names
        if not hasattr(str, name) or not issubclass(thing, str)
    }
    return found | {
        "parameters": parameters(thing),
        "methods": {name: parameters(one) for name, one in members.items() if callable(one)},
        "attributes": [name for name, one in members.items() if not callable(one)],
    }


def commands():
    """For each command, what each of its flags and arguments takes."""
    root = typer.main.get_command(app)
    return {name: flags(command) for name, command in {"skqtl": root, **root.commands}.items()}


def flags(command):
    return {
        spelling if one.param_type_name == "option" else f"argument {position}": {
            "default": repr(one.default),
            "required": one.required,
            "repeatable": one.multiple or one.nargs == -1,
            "takes_value": not getattr(one, "is_flag", False),
        }
        for position, one in enumerate(sorted(command.params, key=lambda one: one.param_type_name))
        for spelling in [*one.opts, *one.secondary_opts]
    }

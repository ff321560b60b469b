"""A program written against any release finds every name, argument and flag."""

import json
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest
from compatibility import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("release_*/surface.json"))
}
OBJECTS, COMMANDS = (
    [(release, name) for release, recorded in RELEASES.items() for name in recorded[part]]
    for part in ("objects", "commands")
)


def assert_takes_the_same_calls(released, today):
    def positional(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    assert positional(today)[: len(positional(released))] == positional(released)
    added = {name: (kind, default) for name, kind, default in today}
    for name, kind, default in released:
        assert name in added
        kind_today, default_today = added.pop(name)
        assert kind_today == kind or kind_today == "POSITIONAL_OR_KEYWORD", name
        assert default is None or default_today == default, name
    for name, (kind, default) in added.items():
        assert default is not None or kind.startswith("VAR"), f"{name} needs a default"


@pytest.mark.parametrize(("release", "name"), OBJECTS)
def test_a_public_object_offers_all_that_it_did(release, name):
    released, today = RELEASES[release]["objects"][name], surface.describe(resolve_name(name))
    assert_takes_the_same_calls(released.get("parameters", []), today.get("parameters", []))
    for method, parameters in released.get("methods", {}).items():
        assert_takes_the_same_calls(parameters, today["methods"][method])
    for listing in ["attributes", "bases"]:
        assert set(released.get(listing, [])) <= set(today.get(listing, []))


@pytest.mark.parametrize(("release", "name"), OBJECTS)
def test_a_public_object_imports_from_where_it_was_defined(release, name):
    module = import_module(RELEASES[release]["objects"][name]["module"])
    assert getattr(module, name.rpartition(".")[2]) is resolve_name(name)


@pytest.mark.parametrize(("release", "command"), COMMANDS)
def test_a_command_takes_every_flag_that_it_did(release, command):
    released, today = RELEASES[release]["commands"][command], surface.commands()[command]
    assert {flag: today.get(flag) for flag in released} == released
    assert not [flag for flag in today if flag not in released and today[flag]["required"]]

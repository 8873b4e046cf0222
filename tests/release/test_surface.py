"""A program written for any release still runs: names and optional arguments may only be added."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/surface.json"))
}
NEEDS = {"fastdigsp.nn": "torch", "fastdigsp.plot": "matplotlib"}

#: Defaults that gave wrong results, as "module.function(parameter)". CHANGELOG.md names each.
CORRECTED_DEFAULTS = {
    "fastdigsp.sampling.denoise(regularizer)",
    "fastdigsp.sampling.inpaint(regularizer)",
    "fastdigsp.stationary.fit(method)",
}


@pytest.mark.parametrize(
    ("version", "module"),
    [(version, module) for version in RELEASES for module in RELEASES[version]["modules"]],
)
def test_names_and_signatures(version, module, optional):
    if module in NEEDS:
        optional(NEEDS[module])
    released = RELEASES[version]["modules"][module]
    present = surface.describe_module(module)
    assert not released.keys() - present.keys()

    breaks = []
    for name, parameters in released.items():
        assert (parameters is None) == (present[name] is None), name
        for parameter, how in surface.signature_breaks(
            parameters or [], present[name] or []
        ).items():
            where = f"{module}.{name}({parameter})"
            if how != "has another default" or where not in CORRECTED_DEFAULTS:
                breaks.append(f"{where} {how}")
    assert not breaks


@pytest.mark.parametrize("version", RELEASES)
def test_commands_and_flags(version):
    present = surface.describe_commands()
    for command, released in RELEASES[version]["commands"].items():
        assert not surface.flag_breaks(released, present[command]), command


@pytest.mark.parametrize(
    ("present", "breaks"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, {}),
        (lambda a=0, b=1, c=2: 0, {}),
        (lambda a, b=1: 0, {"c": "is gone"}),
        (lambda a, d=0, b=1, *, c=2: 0, {"b": "has moved"}),
        (lambda a, *, b=1, c=2: 0, {"b": "has become KEYWORD_ONLY"}),
        (lambda a, b, *, c=2: 0, {"b": "has become required"}),
        (lambda a, b=1, *, c=3: 0, {"c": "has another default"}),
        (lambda a, b=1, *, c=2, d: 0, {"d": "is new and required"}),
    ],
)
def test_a_broken_signature_is_noticed(present, breaks):
    released = surface._parameters(lambda a, b=1, *, c=2: 0)
    assert surface.signature_breaks(released, surface._parameters(present)) == breaks


@pytest.mark.parametrize(
    ("change", "how"),
    [
        ({"choices": ["in", "out", "sym"]}, None),
        ({"choices": ["in"]}, "takes fewer values"),
        ({"required": True}, "has become required"),
        ({"values": 2}, "takes another number of values"),
        ({"default": "'in'"}, "has another default"),
    ],
)
def test_a_broken_flag_is_noticed(change, how):
    flag = {"required": False, "values": None, "choices": ["in", "out"], "default": "None"}
    assert surface.flag_breaks({"--a": flag}, {"--a": flag | change}).get("--a") == how
    assert surface.flag_breaks({"--a": flag}, {"--b": flag}) == {"--a": "is gone"}

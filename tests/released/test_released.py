"""Programs written against a release keep working. `surface.json` and `programs/` are from that release."""

import json
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
CURRENT = runpy.run_path(str(HERE / "surface.py"))["surface"]()

#: Defaults that gave a wrong result. Runs in two dimensions cannot check a diagram of three.
CORRECTED_DEFAULTS = {("bifur:cross_check", "dim")}
#: What a release took as `**options`.
OPTIONS = (
    "jvp jacobian preconditioner mass measures conserved symmetries scale parameter_name events stability settings"
)
SLOW = {"example-fddd", "example-bratu_2d", "example-snaking", "example-brusselator", "example-amplitude_ode"}


def broken_calls(owner, before, now):
    """How a call that fitted the arguments `before` can fail, or mean something else, `now`."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    kinds = {kind for _, kind, _ in now}
    for place, (name, kind, default) in enumerate(before):
        if kind.startswith("VAR_"):
            spelled_out = name == "options" and {*OPTIONS.split(), "progress"} <= by_name.keys()
            if kind not in kinds and not spelled_out:
                yield f"{name} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = by_name[name]
            if kind == "POSITIONAL_OR_KEYWORD" and (new_place, new_kind) != (place, kind):
                yield f"{name} has moved"
            if default not in ("required", new_default) and (owner, name) not in CORRECTED_DEFAULTS:
                yield f"{name} has another default"
    known = {name for name, _, _ in before}
    for name, kind, default in now:
        if name not in known and default == "required" and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


def test_a_broken_call_is_noticed():
    before = [
        ["a", "POSITIONAL_OR_KEYWORD", "required"],
        ["b", "POSITIONAL_OR_KEYWORD", "1"],
        ["c", "KEYWORD_ONLY", "2"],
    ]
    now = [before[0], ["d", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "0"]]
    faults = ["b has moved", "b has another default", "c is gone", "d is new and required"]
    assert list(broken_calls("f", before, now)) == faults


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_keeps_its_shape(name):
    before, now = RELEASED[name], CURRENT[name]
    assert before.get("members", {}).items() <= now.get("members", {}).items()
    for part in ("bases", "attributes"):
        assert set(before.get(part, [])) <= set(now.get(part, []))
    assert set(now.get("abstract", [])) <= set(before.get("abstract", []))
    assert not list(broken_calls(name, before.get("arguments", []), now.get("arguments", [])))
    for method, arguments in before.get("methods", {}).items():
        assert not list(broken_calls(f"{name}.{method}", arguments, now["methods"][method])), method


@pytest.mark.parametrize(
    "program",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] if path.stem in SLOW else [])
        for path in sorted(HERE.glob("programs/*.txt"))
    ],
)
def test_a_released_program_runs(program, tmp_path, monkeypatch, capsys):
    plt.switch_backend("agg")
    plt.close("all")
    monkeypatch.chdir(tmp_path)
    exec(compile(program.read_text(), program.name, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out or plt.gca().lines

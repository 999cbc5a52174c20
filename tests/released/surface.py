"""The public surface as data. `python tests/released/surface.py > surface.json` records that of a new release."""

import dataclasses
import enum
import importlib
import inspect
import json

MODULES = ("bifur", "bifur.report", "bifur.commands", "dynamics", "dynamics.anneal", "amplitude")


def arguments(function):
    """[name, kind, default] of each. A default that is no plain value is only known to be there."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def describe(thing):
    if isinstance(thing, enum.EnumMeta):
        return {"members": {member.name: member.value for member in thing}}
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if not inspect.isclass(thing):
        return {}
    bases = [base.__name__ for base in thing.__mro__]
    if issubclass(thing, BaseException):
        return {"bases": bases}
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names = sorted({*fields, *(name for name in dir(thing) if not name.startswith("_"))})
    methods = {name: getattr(thing, name, None) for name in names}
    return {
        "bases": bases,
        "arguments": arguments(thing),
        "attributes": names,
        "abstract": sorted(getattr(thing, "__abstractmethods__", ())),
        "methods": {name: arguments(m) for name, m in methods.items() if inspect.isfunction(m) or inspect.ismethod(m)},
    }


def surface():
    modules = {name: importlib.import_module(name) for name in MODULES}
    return {f"{m}:{name}": describe(getattr(module, name)) for m, module in modules.items() for name in module.__all__}


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(about)}" for name, about in surface().items()) + "\n}")

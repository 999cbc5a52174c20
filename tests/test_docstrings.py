"""Every public function and class is documented, with examples that run and types that say something."""

import ast
import doctest
import enum
import importlib
import inspect
import re
import sys
import textwrap

import matplotlib
import pytest

PACKAGES = ("bifur", "bifur.report", "bifur.commands", "dynamics", "dynamics.anneal", "amplitude")
HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)


def public_objects():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) or inspect.isfunction(inspect.unwrap(value)):
                yield pytest.param(value, id=f"{package}.{name}")


pytestmark = pytest.mark.parametrize("public", list(public_objects()))


def sections(public):
    """The text under each numpydoc heading of an object's own docstring."""
    _, *parts = HEADING.split(inspect.cleandoc(public.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_names(section):
    """The names in entries such as `a, b : float` and `**options : dict`."""
    entries = re.findall(r"^(\S.*?) : \S", section, re.MULTILINE)
    return {name.strip(" *\\") for entry in entries for name in entry.split(",")}


def is_public(name):
    return not name.startswith("_") or name.endswith("__")


def annotations(node):
    """The name and annotation of each argument, result and field, as written: NumPy's own types expand to `Any`."""
    if isinstance(node, ast.ClassDef):
        for member in node.body:
            yield from annotations(member)
    elif isinstance(node, ast.AnnAssign) and is_public(name := ast.unparse(node.target)):
        yield name, ast.unparse(node.annotation)
    elif isinstance(node, ast.FunctionDef) and is_public(node.name):
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg) and argument.annotation:
                yield f"{node.name}({argument.arg})", ast.unparse(argument.annotation)
        if node.returns:
            yield f"{node.name}()", ast.unparse(node.returns)


def test_the_examples_run(public, tmp_path_factory, monkeypatch):
    matplotlib.use("agg")
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    # The examples get no names from their module, so they must import what they use.
    for test in doctest.DocTestFinder().find(public, globs={}):
        if test.examples:
            monkeypatch.chdir(tmp_path_factory.mktemp("example"))
            runner.run(test, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert not runner.failures, "".join(report)


def test_the_docstring_has_its_sections(public):
    found = sections(public)
    needs_example = not (inspect.isclass(public) and issubclass(public, enum.Enum | BaseException))
    if needs_example:
        assert ">>>" in found.get("Examples", ""), "it has no Examples"
    if not inspect.isclass(public):
        signature = inspect.signature(public)
        missing = set(signature.parameters) - described_names(found.get("Parameters", ""))
        assert not missing, f"its Parameters leave out {sorted(missing)}"
        if signature.return_annotation not in (None, "None"):
            assert "Returns" in found or "Yields" in found, "it has neither Returns nor Yields"


def test_no_annotation_is_any(public):
    definition = ast.parse(textwrap.dedent(inspect.getsource(public))).body[0]
    vague = [name for name, annotation in annotations(definition) if re.search(r"\bAny\b", annotation)]
    assert not vague, f"Any stands in {vague}"

"""The manual as a site. The pages are plain Markdown, and what only a site can show is added here as it is built."""

import importlib
import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import bifur

project, release, html_title = "bifur", bifur.__version__, "bifur"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
html_static_path, html_css_files = ["style"], ["manual.css"]
myst_heading_anchors, smartquotes_action, default_role, highlight_language = 3, "D", "code", "text"
# The docstrings say each type in words. The annotations would be NumPy's aliases, expanded to many lines.
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
napoleon_use_ivar, napoleon_use_rtype, napoleon_google_docstring = True, False, False
python_maximum_signature_line_length, toc_object_entries_show_parents = 90, "hide"

HERE = Path(__file__).parent
PACKAGES = ("bifur", "dynamics", "dynamics.anneal", "amplitude", "bifur.report", "bifur.commands")


def _public_names() -> dict[str, object]:
    """Each public object, under the first package that has it."""
    found: dict[str, object] = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in sorted(package.__all__, key=str.lower):
            value = getattr(package, name)
            if not name.startswith("_") and not any(value is known for known in found.values()):
                found[f"{package.__name__}.{name}"] = value
    return found


PUBLIC = _public_names()


def _page_of(name: str) -> str:
    """Some file systems do not tell `Topology` from `topology`."""
    return f"{name}-class" if inspect.isclass(PUBLIC[name]) else name


def write_reference(app: Sphinx) -> None:
    """One page for each public name."""
    shutil.rmtree(folder := HERE / "reference", ignore_errors=True)
    folder.mkdir()
    for name, value in PUBLIC.items():
        package, _, short = name.rpartition(".")
        if inspect.isclass(value):
            body = f".. autoclass:: {short}\n   :members:\n   :special-members: __call__\n"
            if not issubclass(value, BaseException):
                body += "   :inherited-members: str, tuple, Enum, StrEnum\n"
            if hasattr(value, "__members__"):
                body += "   :undoc-members:\n"
        elif callable(value):
            body = f".. autofunction:: {short}\n"
        else:
            body = f".. py:data:: {short}\n\n   ``{value!r}``\n"
        text = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: {package}\n\n{body}"
        (folder / f"{_page_of(name)}.rst").write_text(text, encoding="utf-8")


def add_to_page(app: Sphinx, page: str, source: list[str]) -> None:
    """The gallery shows each example in place of its link, and the reference lists its pages."""
    if page == "gallery":
        script = "```{literalinclude} \\3\n:language: \\2\n```"
        shown = f"<details><summary>\\1</summary>\n\n{script}\n\n</details>"
        link = r"^\[(\w+\.(py|toml))\]\((\.\./examples/[\w/.]+)\)$"
        source[0] = re.sub(link, shown, source[0], flags=re.MULTILINE)
    elif page == "reference":
        pages = "\n".join(f"reference/{_page_of(name)}" for name in PUBLIC)
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def escape_mathematics(app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]) -> None:
    """In a docstring, |m| and m* are mathematics and no markup."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example and not line.lstrip().startswith("*"):
            lines[number] = re.sub(r"(`+[^`]*`+)|([|*])", lambda found: found[1] or "\\" + found[2], line)


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """A public name links to its page. In prose, a plain word such as `residual` may be something else."""
    page = app.env.docname
    short = {name.rpartition(".")[2]: name for name in PUBLIC}
    if page != "reference":
        short = {key: name for key, name in short.items() if key[0].isupper() or "_" in key}
    for literal in list(tree.findall(nodes.literal)):
        text = literal.astext()
        target = text if text in PUBLIC else short.get(text)
        if target and not isinstance(literal.parent, nodes.reference | nodes.title | addnodes.pending_xref):
            link = addnodes.pending_xref("", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            literal.replace_self(link)


def unlink_plain_words(app: Sphinx, tree: nodes.document) -> None:
    """A word such as "shape" in a type is not the attribute of that name that some other class has."""
    for link in tree.findall(addnodes.pending_xref):
        if link["reftarget"].islower() and link["reftarget"].isidentifier():
            link.attributes.pop("refspecific", None)


def setup(app: Sphinx) -> None:
    """Connect the steps above."""
    app.connect("builder-inited", write_reference)
    app.connect("source-read", add_to_page)
    app.connect("autodoc-process-docstring", escape_mathematics, priority=100)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", unlink_plain_words)

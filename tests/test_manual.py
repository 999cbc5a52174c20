"""The pages of the manual say what the product does."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import bifur

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLES = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/models/*.toml")]
CODE_AND_OUTPUT = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"[-+]?\d+\.\d+(?:e[-+]\d+)?")


def same_line(shown, printed):
    """Words must be equal, and numbers too but for rounding, which differs between machines."""
    words, numbers = zip(
        *((NUMBER.sub("#", s).split(), [*map(float, NUMBER.findall(s))]) for s in (shown, printed)), strict=True
    )
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], abs=2e-9)


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```python" in text])
def test_the_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    for code, output in CODE_AND_OUTPUT.findall(PAGES[page]):
        exec(code, names)
        printed = capsys.readouterr().out
        assert not output or printed == output


def test_the_first_tutorial_shows_every_line_of_the_main_job(command):
    printed = [line for line in command("track --gamma 5").out.splitlines() if line][:-1]
    shown = "".join(re.findall(r"```text\n(.*?)```", PAGES["first-run.md"].split("## The figure")[0], re.DOTALL))
    for line, other in zip(shown.splitlines(), printed, strict=True):
        assert same_line(line, other), (line, other)
    for line in re.search(r"```text\n(.*?)```", PAGES["README.md"], re.DOTALL)[1].splitlines():
        assert any(same_line(line, other) for other in printed), line


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if "```toml" in text])
def test_each_model_file_that_a_page_shows_can_be_read(page, tmp_path):
    for text in re.findall(r"```toml\n(.*?)```", PAGES[page], re.DOTALL):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        assert bifur.read_model(tmp_path / "model.toml").parameters


def test_the_reference_lists_every_public_name_and_no_other():
    _, *parts = re.split(r"^## `([\w.]+)`$", PAGES["reference.md"], flags=re.MULTILINE)
    errors = {"BifurError", "InputError", "ConvergenceError", "ResolutionError"}
    assert len(parts) == 12
    for package, text in zip(parts[::2], parts[1::2], strict=True):
        listed = {name for row in re.findall(r"^\|.*", text, re.MULTILINE) for name in re.findall(r"`(\w+)`", row)}
        assert listed | errors == set(importlib.import_module(package).__all__) - {"__version__"} | errors


def test_the_gallery_has_every_example_with_its_picture():
    for script in EXAMPLES:
        assert f"(figures/gallery/{script.stem}.png)\n\n[{script.name}]" in PAGES["gallery.md"]
        assert (ROOT / f"docs/figures/gallery/{script.stem}.png").exists()


@pytest.mark.slow
def test_every_example_runs_as_a_script_and_draws_its_picture(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/figures/draw.py", tmp_path], check=True, capture_output=True)
    assert {path.stem for path in tmp_path.glob("gallery/*")} == {path.stem for path in EXAMPLES}

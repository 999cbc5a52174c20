"""Draw the pictures of the tutorials and the gallery again, from the code that those pages show."""

import contextlib
import re
import runpy
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from bifur.commands import run_command

ROOT = Path(__file__).resolve().parents[2]
TUTORIALS = {"tutorial.md": "reactor.png", "cycles.md": "cycles.png", "new-model.md": "screened.png"}
#: The options with which the gallery shows a model file.
MODEL_OPTIONS = {"landau_brazovskii": ["--dim", "3"]}


def keep(picture: Path, target: Path) -> None:
    """A palette makes the file a third as large."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(picture) as image:
        image.convert("RGB").quantize(256, dither=Image.Dither.NONE).save(target, optimize=True)
    plt.close("all")


def draw(folder: Path) -> None:
    """Write all pictures into a folder."""
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run_command("track", ["--gamma", "5"])
        keep(Path("gamma-5/diagram.png"), folder / "diagram.png")
        for model in sorted(ROOT.glob("examples/models/*.toml")):
            if run_command("track", [str(model), *MODEL_OPTIONS.get(model.stem, [])]):
                sys.exit(f"the diagram of {model.name} is incomplete")
            keep(Path(model.stem, "diagram.png"), folder / "gallery" / f"{model.stem}.png")
        for page, picture in TUTORIALS.items():
            text = (ROOT / "docs" / page).read_text(encoding="utf-8")
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": "__main__"})
            keep(Path(picture), folder / picture)
        for script in sorted(ROOT.glob("examples/*.py")):
            picture = f"{script.stem}.png"
            plt.show = lambda picture=picture: plt.savefig(picture, dpi=110)
            runpy.run_path(str(script), run_name="__main__")
            keep(Path(picture), folder / "gallery" / picture)


if __name__ == "__main__":
    draw(Path(sys.argv[1]).resolve())

"""Model files. docs/new-model.md describes them."""

import codecs
from pathlib import Path
from typing import Any

from bifur.models.free_energy import FreeEnergy
from bifur.systems.parsing import listed
from dynamics import InputError
from dynamics.runtime.atomic import PathLike

__all__ = ["read_model"]

LARGEST_FILE = 4_000_000  # bytes; a formula may have a million characters
REQUIRED = ("symbol", "potential")
KEYS = (*REQUIRED, "fields", "means", "definitions", "parameters", "parameter", "range", "bounds")


def _decoded(data: bytes) -> str:
    """Windows writes UTF-8 or UTF-16 with a byte-order mark, or else its own code page."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _table(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"a model file may have {LARGEST_FILE:,} bytes")
    if "\0" in (text := _decoded(data)):
        raise InputError("it is a binary file, and a model file is text")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except ValueError as error:
        raise InputError(f"it is not valid TOML, in which each formula stands in quotes: {error}") from None


def _has_boolean(value: object) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, bool) or any(map(_has_boolean, inner))


def _model(table: dict[str, Any]) -> FreeEnergy:
    import difflib

    for key in table:
        if key not in KEYS:
            near = difflib.get_close_matches(key.lower(), KEYS, 1)
            hint = f"did you mean {near[0]!r}?" if near else f"the known ones are {listed(KEYS)}"
            raise InputError(f"unknown key {key[:40]!r}; {hint}")
    for heading, inner in table.items():
        if _has_boolean(inner):  # Python would take it for 1 or 0
            hint = "; a field is conserved if it is given its mean" * (heading == "means")
            raise InputError(f"the key {heading!r} holds true or false, which is no number, name or formula{hint}")
        for key, value in inner.items() if isinstance(inner, dict) else ():
            if key in KEYS and isinstance(value, str | list):
                raise InputError(
                    f"the key {key!r} stands below [{heading}], and so belongs to that; move it to the top"
                )
    for key in REQUIRED:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")
    if "range" in table:
        if "bounds" in table:
            raise InputError("the keys 'range' and 'bounds' mean the same; give one")
        table["bounds"] = table.pop("range")
    for key in ("means", "definitions", "parameters"):
        if not isinstance(table.get(key, {}), dict):
            raise InputError(f"the key {key!r} must hold a table, as in {key} = {{ name = value }}")
    if not isinstance(table.get("parameter", ""), str):
        raise InputError("the key 'parameter' must hold one name in quotes; the values stand below [parameters]")
    return FreeEnergy(**table)


def read_model(path: PathLike) -> FreeEnergy:
    """Read a free energy from a TOML file. No part of the file is ever run.

    Parameters
    ----------
    path : str or path
        The file holds the keywords of `FreeEnergy`, with `range` for its `bounds`.

    Returns
    -------
    FreeEnergy

    Raises
    ------
    InputError
        If the file cannot be read, has a key that is unknown, or holds a model that `FreeEnergy` refuses.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bifur
    >>> lines = ['symbol = "(1 - k^2)^2 - r"', 'potential = "u^4/4"', "[parameters]", "r = 0.1"]
    >>> _ = Path("model.toml").write_text("\\n".join(lines))
    >>> bifur.read_model("model.toml")
    <FreeEnergy of u; r = 0.1>
    """
    try:
        return _model(_table(Path(path).expanduser()))
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

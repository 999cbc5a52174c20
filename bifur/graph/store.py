"""The HDF5 store of a branch graph. docs/formats.md describes it."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bifur.continuation.branches import Branch, write
from bifur.continuation.ends import Stop, StopReason
from bifur.continuation.points import Point, plain
from bifur.cycles.branch import CycleBranch
from bifur.graph.contents import GraphContents
from bifur.linalg.solvers import Work
from bifur.systems.system import System
from dynamics.errors import InputError
from dynamics.runtime.atomic import PathLike, atomic_path

if TYPE_CHECKING:
    from h5py import Group

__all__ = ["FORMAT_VERSION", "Json", "StoreError", "Stored", "read_graph", "write_graph"]

FORMAT = "bifur branch graph"
FORMAT_VERSION = 3
LIBRARY_FORMAT = ("v110", "v110")  # the oldest in which HDF5 checksums all of its own structure

RECORDS = ("crossings", "cross_checks", "ranges")

#: An object as it was read. Nothing is known of its values until they are used.
Json = dict[str, Any]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Stored:
    """A graph as it was read. Its `RECORDS` are apart, as plain data, since their classes are in a higher layer."""

    contents: GraphContents
    records: dict[str, list[Json]]
    format_version: int


class StoreError(InputError):
    """A file is not a store that this version can read."""


@write.register
def _save_branch(branch: Branch, path: PathLike) -> None:
    graph = GraphContents()
    graph.add(branch)
    write_graph(graph, path)


def write_graph(graph: GraphContents, path: PathLike) -> None:
    """Write a graph atomically."""
    import h5py

    # HDF5 recovers badly from a failed write, so it writes to memory and Python writes the file.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIBRARY_FORMAT) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["package_version"] = np.bytes_(graph.version)
        _write_json(file, "settings", graph.settings)
        _write_json(file, "records", _records(graph))
        for number, branch in enumerate(graph.branches):
            _write_branch(file.create_group(f"branches/{number}"), branch)
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())


def read_graph(path: PathLike, restore: Callable[[Stored], Result]) -> Result:
    """What `restore` makes of a store. Raises `StoreError` if the file is missing, foreign, damaged or too new."""
    import h5py

    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            _check_version(file.attrs, path)
            return restore(_read_graph(file))
    except StoreError:
        raise
    except (ArithmeticError, OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        detail = " ".join(str(error).split())
        raise StoreError(f"{path} is damaged, or is not a bifur store: {detail}") from None


def _check_version(attrs: Mapping[str, Any], path: PathLike) -> None:
    if "format" not in attrs or _text(attrs["format"]) != FORMAT:
        raise StoreError(f"{path} is an HDF5 file, but not a bifur store")
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise StoreError(
            f"{path} is from a newer version of bifur: it has format {version}, "
            f"and this version reads up to {FORMAT_VERSION}; upgrade bifur"
        )


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _write_array(group: "Group", name: str, data: ArrayLike) -> None:
    array = np.asarray(data)
    group.create_dataset(name, data=array, fletcher32=array.size > 0)


def _as_json(value: object) -> object:
    if not isinstance(value, np.ndarray | np.generic):
        raise InputError(f"a {type(value).__name__} cannot be stored; attributes and settings must be JSON data")
    return value.tolist()


def _write_json(group: "Group", name: str, data: Mapping[str, object]) -> None:
    text = json.dumps(data, default=_as_json)
    _write_array(group, name, np.frombuffer(text.encode(), dtype=np.uint8))


def _read_json(group: "Group", name: str) -> Json:
    return json.loads(group[name][()].tobytes())


def _records(graph: GraphContents) -> dict[str, object]:
    """The graph less its branches. A point is named by its branch's number and its index."""
    place = {point: [n, i] for n, branch in enumerate(graph.branches) for i, point in enumerate(branch.points)}

    def record(item: Any) -> Json:
        data = {field.name: getattr(item, field.name) for field in fields(item)}
        data |= {"proof": asdict(data["proof"])} if data.get("proof") else {}
        return data | {"points": [place[point] for point in data["points"]]} if "points" in data else data

    return {
        "branches": len(graph.branches),
        "junctions": [[place[point] for point in junction] for junction in graph.junctions],
        **{name: [record(item) for item in getattr(graph, name)] for name in RECORDS},
        "failures": graph.failures,
    }


def _read_graph(file: "Group") -> Stored:
    records, version = _read_json(file, "records"), int(file.attrs["format_version"])
    branches = [_read_branch(file[f"branches/{number}"], version) for number in range(records["branches"])]

    def points(places: list[list[int]]) -> tuple[Point, ...]:
        return tuple(branches[number].points[index] for number, index in places)

    def with_points(record: Json) -> Json:
        return record | {"points": points(record["points"])} if "points" in record else record

    contents = GraphContents(
        branches=branches,
        junctions=[list(points(junction)) for junction in records["junctions"]],
        failures=records["failures"],
        settings=_read_json(file, "settings"),
        version=_text(file.attrs["package_version"]),
    )
    return Stored(contents, {name: [with_points(record) for record in records[name]] for name in RECORDS}, version)


def _write_branch(group: "Group", branch: Branch) -> None:
    measures = branch.measures
    _write_array(group, "parameters", branch.parameters)
    _write_array(group, "sizes", [len(point.u) for point in branch.points])
    _write_array(group, "states", np.concatenate([point.u for point in branch.points]))
    _write_array(group, "tangents", np.concatenate([point.tangent for point in branch.points]))
    _write_array(group, "measures", np.array(list(measures.values())).reshape(len(measures), len(branch)))
    if isinstance(branch, CycleBranch):
        rows = [np.empty(0) if point.multipliers is None else point.multipliers for point in branch.points]
        _write_array(group, "multiplier_counts", [len(row) for row in rows])
        _write_array(group, "multipliers", np.concatenate(rows).astype(complex))
    events = []
    for number, event in enumerate(branch.events):
        arrays = {name: value for name, value in event.details.items() if isinstance(value, np.ndarray)}
        for name, array in arrays.items():
            _write_array(group, f"events/{number}/{name}", array)
        details = {name: value for name, value in event.details.items() if name not in arrays}
        header = {"kind": event.kind, "index": event.index, "bracket": event.bracket, "name": event.name}
        events.append(header | {"details": details, "arrays": list(arrays)})
    numbers = {d: number for number, d in enumerate(dict.fromkeys(point.discretisation for point in branch.points))}
    _write_array(group, "discretisations", [numbers[point.discretisation] for point in branch.points])
    described = ("name", "stop_reasons", "seed", "parameter_name", "other_name", "shape", "attributes", "doubts")
    description = {name: getattr(branch, name) for name in described} | {
        "own_stop_failed": [reason.failed if isinstance(reason, Stop) else None for reason in branch.stop_reasons],
        "discretisations": list(numbers),
        "measures": list(measures),
        "events": events,
        "is_complex": branch.is_complex,
        "system": branch.system.description() if branch.system and branch.system.equations else None,
        "work": asdict(branch.work),
    }
    _write_json(group, "description", description)


def _description_from_format_1(about: Json) -> Json:
    """Format 1 kept the name of a second parameter among the labels, and no own stop reason could be read."""
    labels = about["attributes"].get("labels")
    known = [reason in list(StopReason) for reason in about["stop_reasons"]]
    return about | {
        "other_name": labels.get("other_parameter") if isinstance(labels, dict) else None,
        "own_stop_failed": [None if is_known else False for is_known in known],
    }


@lru_cache(maxsize=1)
def _read_system(description: str) -> System:
    """The branches of a graph share one."""
    return System(**json.loads(description))


def _read_branch(group: "Group", version: int) -> Branch:
    about = _read_json(group, "description")
    sizes = group["sizes"][()]
    if version == 1:
        about, discretisations = _description_from_format_1(about), sizes.tolist()
    else:
        table = [plain(discretisation) for discretisation in about["discretisations"]]
        discretisations = [table[number] for number in group["discretisations"][()]]
    first, last = (
        StopReason(reason) if failed is None else Stop(reason, failed)
        for reason, failed in zip(about["stop_reasons"], about["own_stop_failed"], strict=True)
    )
    multipliers: list[Any] = [None] * len(sizes)
    if has_cycles := "multipliers" in group:
        multipliers = np.split(group["multipliers"][()], np.cumsum(group["multiplier_counts"][()])[:-1])
    columns = zip(
        np.split(group["states"][()], np.cumsum(sizes)[:-1]),
        group["parameters"][()],
        np.split(group["tangents"][()], np.cumsum(sizes + 1)[:-1]),
        group["measures"][()].T.tolist(),
        discretisations,
        multipliers,
        strict=True,
    )
    branch = (CycleBranch if has_cycles else Branch)(
        name=about["name"],
        points=[
            Point(
                np.append(u, p),
                tangent,
                dict(zip(about["measures"], values, strict=True)),
                discretisation=discretisation,
                multipliers=own,
            )
            for u, p, tangent, values, discretisation, own in columns
        ],
        events=[],
        stop_reasons=(first, last),
        seed=about["seed"],
        parameter_name=about["parameter_name"],
        shape=None if about["shape"] is None else tuple(about["shape"]),
        work=Work(**about["work"]),
        attributes=about["attributes"],
        other_name=about["other_name"],
        doubts=about.get("doubts", []),
        system=_read_system(json.dumps(about["system"])) if about.get("system") else None,
        is_complex=about.get("is_complex", False),
    )
    for number, event in enumerate(about["events"]):
        details = event["details"] | {name: group[f"events/{number}/{name}"][()] for name in event["arrays"]}
        branch.mark(event["kind"], event["index"], tuple(event["bracket"]), event["name"], details)
    return branch

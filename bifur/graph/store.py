"""The HDF5 store of a branch graph. docs/formats.md describes it."""

import io
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from bifur.continuation import Branch, EventKind, Point, StopReason
from bifur.continuation.results import Work, write
from bifur.graph.model import BranchGraph
from bifur.graph.records import CrossCheck, Crossing, PhaseRange, Verdict
from dynamics.atomic import PathLike, atomic_path
from dynamics.errors import InputError

__all__ = ["FORMAT_VERSION", "StoreError", "load", "save"]

FORMAT = "bifur branch graph"
FORMAT_VERSION = 1
LIBRARY_FORMAT = ("v110", "v110")  # the oldest in which HDF5 checksums all of its own structure


class StoreError(InputError):
    """A file is not a store that this version can read."""


@write.register
def _save_branch(branch: Branch, path: PathLike) -> None:
    graph = BranchGraph()
    graph.add(branch)
    save(graph, path)


@write.register
def save(graph: BranchGraph, path: PathLike) -> None:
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


def load(path: PathLike) -> BranchGraph:
    """Read a stored graph. Raises `StoreError` if the file is missing, foreign, damaged or too new."""
    import h5py

    try:
        Path(path).open("rb").close()
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror}") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            _check_version(file.attrs, path)
            return _read_graph(file)
    except StoreError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        detail = " ".join(str(error).split())
        raise StoreError(f"{path} is damaged, or is not a bifur store: {detail}") from None


def _check_version(attrs: Any, path: PathLike) -> None:
    if "format" not in attrs or _text(attrs["format"]) != FORMAT:
        raise StoreError(f"{path} is an HDF5 file, but not a bifur store")
    if (version := int(attrs["format_version"])) > FORMAT_VERSION:
        raise StoreError(
            f"{path} is from a newer version of bifur: it has format {version}, "
            f"and this version reads up to {FORMAT_VERSION}; upgrade bifur"
        )


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _write_array(group: Any, name: str, data: Any) -> None:
    array = np.asarray(data)
    group.create_dataset(name, data=array, fletcher32=array.size > 0)


def _write_json(group: Any, name: str, data: Any) -> None:
    text = json.dumps(data, default=lambda value: value.tolist())
    _write_array(group, name, np.frombuffer(text.encode(), dtype=np.uint8))


def _read_json(group: Any, name: str) -> Any:
    return json.loads(group[name][()].tobytes())


def _records(graph: BranchGraph) -> dict[str, Any]:
    """The graph less its branches. A point is named by its branch's number and its index."""
    place = {point: [n, i] for n, branch in enumerate(graph.branches) for i, point in enumerate(branch.points)}

    def record(item: Any) -> dict[str, Any]:
        data = {field.name: getattr(item, field.name) for field in fields(item)}
        return data | {"points": [place[point] for point in item.points]}

    return {
        "branches": len(graph.branches),
        "junctions": [[place[point] for point in junction] for junction in graph.junctions],
        "crossings": [record(crossing) for crossing in graph.crossings],
        "cross_checks": [record(check) for check in graph.cross_checks],
        "ranges": [asdict(phase_range) for phase_range in graph.ranges],
        "failures": graph.failures,
    }


def _read_graph(file: Any) -> BranchGraph:
    records = _read_json(file, "records")
    branches = [_read_branch(file[f"branches/{number}"]) for number in range(records["branches"])]

    def points(places: list[list[int]]) -> tuple[Point, ...]:
        return tuple(branches[number].points[index] for number, index in places)

    return BranchGraph(
        branches=branches,
        junctions=[list(points(junction)) for junction in records["junctions"]],
        crossings=[
            Crossing(
                **c
                | {
                    "phases": tuple(c["phases"]),
                    "coexistence": c["coexistence"] and tuple(c["coexistence"]),
                    "points": points(c["points"]),
                }
            )
            for c in records["crossings"]
        ],
        cross_checks=[
            CrossCheck(**c | {"verdict": Verdict(c["verdict"]), "points": points(c["points"])})
            for c in records["cross_checks"]
        ],
        ranges=[PhaseRange(**phase_range) for phase_range in records["ranges"]],
        failures=records["failures"],
        settings=_read_json(file, "settings"),
        version=_text(file.attrs["package_version"]),
    )


def _write_branch(group: Any, branch: Branch) -> None:
    measures = branch.measures
    _write_array(group, "parameters", branch.parameters)
    _write_array(group, "sizes", [len(point.u) for point in branch.points])
    _write_array(group, "states", np.concatenate([point.u for point in branch.points]))
    _write_array(group, "tangents", np.concatenate([point.tangent for point in branch.points]))
    _write_array(group, "measures", np.array(list(measures.values())).reshape(-1, len(branch)))
    events = []
    for number, event in enumerate(branch.events):
        arrays = [name for name, value in event.details.items() if isinstance(value, np.ndarray)]
        for name in arrays:
            _write_array(group, f"events/{number}/{name}", event.details[name])
        details = {name: value for name, value in event.details.items() if name not in arrays}
        header = {"kind": event.kind, "index": event.index, "bracket": event.bracket, "name": event.name}
        events.append(header | {"details": details, "arrays": arrays})
    described = ("name", "stop_reasons", "seed", "parameter_name", "shape", "attributes")
    description = {name: getattr(branch, name) for name in described}
    _write_json(
        group,
        "description",
        description | {"measures": list(measures), "events": events, "work": asdict(branch.work)},
    )


def _read_branch(group: Any) -> Branch:
    about = _read_json(group, "description")
    sizes = group["sizes"][()]
    columns = zip(
        np.split(group["states"][()], np.cumsum(sizes)[:-1]),
        group["parameters"][()],
        np.split(group["tangents"][()], np.cumsum(sizes + 1)[:-1]),
        group["measures"][()].T.tolist(),
        strict=True,
    )
    branch = Branch(
        name=about["name"],
        points=[
            Point(np.append(u, p), tangent, dict(zip(about["measures"], values, strict=True)))
            for u, p, tangent, values in columns
        ],
        events=[],
        stop_reasons=(StopReason(about["stop_reasons"][0]), StopReason(about["stop_reasons"][1])),
        seed=about["seed"],
        parameter_name=about["parameter_name"],
        shape=None if about["shape"] is None else tuple(about["shape"]),
        work=Work(**about["work"]),
        attributes=about["attributes"],
    )
    for number, event in enumerate(about["events"]):
        details = event["details"] | {name: group[f"events/{number}/{name}"][()] for name in event["arrays"]}
        branch.mark(EventKind(event["kind"]), event["index"], tuple(event["bracket"]), event["name"], details)
    return branch

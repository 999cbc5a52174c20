import csv
import dataclasses
from collections import Counter
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pytest

import bifur
from dynamics import OhtaKawasaki


@pytest.fixture
def store(tracked, tmp_path):
    tracked(2.5).save(tmp_path / "graph.h5")
    return tmp_path / "graph.h5"


def contents(graph):
    return [
        [
            (
                b.name,
                b.stop_reasons,
                b.seed,
                b.work,
                [(p.x.tolist(), p.tangent.tolist(), p.measures) for p in b.points],
            )
            for b in graph.branches
        ],
        [(e.branch, e.kind, e.index, e.parameter, e.bracket) for e in graph.events],
        (graph.crossings, graph.ranges, graph.settings, graph.version),
        (list(graph.network.nodes(data=True)), list(graph.network.edges(data=True))),
    ]


def test_nodes_are_landmarks_and_edges_cover_the_branches(tracked):
    graph = tracked(2.5)
    network = graph.network
    kinds = Counter(kind for _, kind in network.nodes(data="kind"))
    assert kinds == {"crossing": 2, "fold": 1, "branch_point": 1, "seed": 3, "end": 3}
    (onset,) = (node for node, kind in network.nodes(data="kind") if kind == "branch_point")
    assert network.degree[onset] == 4
    for branch in graph.branches:
        edges = [data for *_, data in network.edges(data=True) if data["branch"] == branch.name]
        assert sum(edge["last"] - edge["first"] for edge in edges) == len(branch) - 1
    assert nx.is_connected(tracked(10).network)


@pytest.mark.parametrize("gamma", [2.5, 10])
def test_a_store_gives_back_everything(tracked, tmp_path, gamma):
    tracked(gamma).save(tmp_path / "graph.h5")
    assert contents(bifur.load(tmp_path / "graph.h5")) == contents(tracked(gamma))
    assert [path.name for path in tmp_path.iterdir()] == ["graph.h5"]


def test_damage_anywhere_is_named_or_harmless(store, tracked):
    whole, refused = store.read_bytes(), 0
    for place in range(0, len(whole), len(whole) // 150):
        store.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        try:
            assert contents(bifur.load(store)) == contents(tracked(2.5))
        except bifur.StoreError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 75


@pytest.mark.parametrize("kept", [0, 100, -1000])
def test_a_truncated_store_is_damaged(store, kept):
    store.write_bytes(store.read_bytes()[:kept])
    with pytest.raises(bifur.StoreError, match="damaged"):
        bifur.load(store)


def test_newer_and_foreign_files_are_named(store):
    with h5py.File(store, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(bifur.StoreError, match="newer version"):
        bifur.load(store)
    h5py.File(store, "w").close()
    with pytest.raises(bifur.StoreError, match="not a bifur store"):
        bifur.load(store)


def test_a_failed_write_keeps_the_old_store(store, tracked, monkeypatch):
    def full(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError):
        tracked(3.5).save(store)
    assert bifur.load(store).settings["parameters"] == {"gamma": 2.5}
    assert list(store.parent.iterdir()) == [store]


def test_a_stored_state_still_solves_its_equation(store):
    spots = bifur.load(store).branch("spots")
    energies = [OhtaKawasaki(2.5).energy(bifur.pattern_field(spots, i)) for i in range(len(spots))]
    assert energies == pytest.approx(spots.measures["energy"], abs=1e-14)


def test_exports_hold_the_numbers_and_keep_names_as_text(tracked, tmp_path):
    spots = dataclasses.replace(tracked(2.5).branch("spots"), name='=1+1<b>&"\x01')
    graph = bifur.BranchGraph([spots])
    bifur.export_csv(graph, tmp_path)
    bifur.export_graphml(graph, tmp_path / "graph.graphml")
    rows = list(csv.DictReader((tmp_path / "branches.csv").read_text().splitlines()))
    assert {row["branch"] for row in rows} == {f"'{spots.name}"}
    assert np.array_equal([float(row["excess"]) for row in rows], spots.measures["excess"])
    assert {name for *_, name in nx.read_graphml(tmp_path / "graph.graphml").edges(data="branch")} == {
        '=1+1<b>&"\ufffd'
    }

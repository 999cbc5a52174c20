from functools import cache, partial
from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.spatial.transform import Rotation

import bifur
from bifur.patterns.amplitude_theory import predicted_crossing
from bifur.patterns.catalog import BCC, CYLINDERS, FCC, GYROID, LAMELLAE
from dynamics import Field, Model, OhtaKawasaki, PhaseFieldCrystal, Topology, classify, evolve, topology, write_vtk
from dynamics.anneal import RefineCell, SearchCells, anneal, empty_box
from dynamics.naming.lattices import extruded
from examples import own_model

X, Y, Z = np.indices((40, 40, 40)) * np.pi / 20 + 0.01
SINGLE_GYROID = np.sin(X) * np.cos(Y) + np.sin(Y) * np.cos(Z) + np.sin(Z) * np.cos(X)


@cache
def cubic(gamma):
    return bifur.track_patterns(OhtaKawasaki(gamma), dim=3)


def boundaries(graph):
    return {"/".join(c.phases): c.m for c in graph.crossings if c.ground_state}


def test_reference_values_in_space():
    reference = {
        "lamellae/gyroid": 0.0919635,
        "gyroid/cylinders": 0.1204161,
        "cylinders/bcc": 0.2398912,
        "bcc/uniform": 0.3185778,
    }
    found = {"/".join(c.phases): c.m for c in cubic(2.5).crossings}
    assert {name: found[name] for name in reference} == pytest.approx(reference, abs=1e-7) and cubic(2.5).complete
    assert [span.phase for span in cubic(2.5).ranges] == ["lamellae", "fddd", "gyroid", "cylinders", "bcc", "uniform"]
    (fcc,) = (c for c in cubic(2.5).crossings if c.phases == ("fcc", "uniform"))
    assert fcc.m == pytest.approx(0.3183672, abs=1e-7) and not fcc.ground_state


def test_near_onset_there_is_no_gyroid_and_the_limits_hold():
    limits = [0.9337619963, (135 / 103) ** 0.5]
    assert [predicted_crossing(CYLINDERS, BCC), predicted_crossing(BCC, None)] == pytest.approx(limits, abs=1e-10)
    found = boundaries(cubic(2.001))
    assert list(found) == ["lamellae/fddd", "fddd/cylinders", "cylinders/bcc", "bcc/uniform"]
    assert np.array([*found.values()][2:]) / OhtaKawasaki(2.001).critical_mean == pytest.approx(limits, abs=4e-4)


def test_a_users_phase_in_its_conventional_cell_matches_the_primitive_one():
    threefold, quarter = ((0, 0, 1), (1, 0, 0), (0, 1, 0)), ((0, -1, 0), (1, 0, 0), (0, 0, 1))
    operations = [bifur.Operation(r) for r in (threefold, quarter, -np.eye(3, dtype=int))]
    own = bifur.Pattern(
        "own", np.eye(3), [*operations, bifur.Operation(np.eye(3, dtype=int), (0.5, 0.5, 0.5))], (1, 1, 0)
    )
    found = bifur.follow_pattern(OhtaKawasaki(2.5), own, 0.15, (0.15, 0.151)).measures["energy"][0]
    assert found == pytest.approx(
        bifur.pattern_at(OhtaKawasaki(2.5), cubic(2.5).branch("bcc"), 0.15).measures["energy"], abs=1e-10
    )
    with pytest.raises(bifur.InputError, match="forbids"):
        bifur.follow_pattern(
            OhtaKawasaki(2.5), bifur.Pattern("odd", own.lattice, own.operations, (1, 0, 0)), 0.1, (0, 1)
        )


@pytest.mark.parametrize("pattern", [LAMELLAE, CYLINDERS, GYROID, BCC, FCC], ids=lambda pattern: str(pattern.name))
def test_classifying_cells_and_rotated_noisy_boxes(pattern):
    branch, rng = cubic(2.5).branch(pattern.name), np.random.default_rng(0)
    cell = extruded(bifur.pattern_field(branch, branch.seed), 3)
    points = np.moveaxis(np.indices((48,) * 3), 0, -1) * 0.6 @ Rotation.from_rotvec([0.3, 0.5, -0.2]).as_matrix()
    assert (
        classify(cell)
        == classify(Field(rng.normal(0, 0.05, (48,) * 3) - cell.sample(points + 1), 28.8))
        == pattern.name
    )


@pytest.mark.parametrize(
    ("inside", "expected"),
    [
        (np.cos(2 * X) + np.cos(2 * Y) + np.cos(Z) - 2, Topology(4, 4, 1, 0)),
        (np.cos(X + Z) + np.cos(2 * Y) - 1, Topology(0, 2, 1, 1)),
        (np.cos(3 * X) - 0.3, Topology(0, 3, 3, 2)),
        (SINGLE_GYROID - 0.2, Topology(-4, 1, 1, 3)),
        (abs(SINGLE_GYROID) - 1, Topology(-8, 2, 1, 3)),
    ],
)
def test_topology_of_known_shapes(inside, expected):
    assert topology(Field(inside, 1), level=0) == topology(Field(-inside, 1), level=0) == expected


def test_the_computed_gyroid_has_two_networks():
    branch = cubic(2.5).branch("gyroid")
    assert topology(bifur.pattern_field(branch, branch.seed)) == Topology(-4, 2, 1, 3)  # in half of the cube


@pytest.mark.parametrize("edges", [np.diag([1.0, 2, 3]), [[1, 0, 0], [0.5, 2, 0], [0, 1, 3]]])
def test_vtk_is_read_back_by_meshio(tmp_path, edges):
    def u(points):
        return np.sin(2 * np.pi * points @ np.linalg.inv(edges)) @ [1, 2, 3]

    write_vtk(tmp_path / "u.vtk", Field(u(np.moveaxis(np.indices((4, 5, 6)), 0, -1) / (4, 5, 6) @ edges), cell=edges))
    mesh = meshio.read(tmp_path / "u.vtk")
    assert mesh.point_data["u"].ravel() == pytest.approx(u(mesh.points), abs=1e-12)


def test_a_blind_search_of_large_cells_finds_fddd():
    model, m = OhtaKawasaki(2.15), 0.057
    network, *others = (
        bifur.follow_pattern(model, pattern, m, (m, m + 1e-6)).measures["energy"][0]
        for pattern in ("fddd", LAMELLAE, CYLINDERS)
    )
    run = anneal(model, empty_box(model, m, 3), [SearchCells(0, 0, 0, large_cells=20), RefineCell()])
    assert run.energy == pytest.approx(network, abs=1e-10) and network < min(others) - 1e-5


def test_the_commands_in_space(command, monkeypatch):
    monkeypatch.setattr("dynamics.anneal.schedules.SearchCells", partial(SearchCells, large_cells=0))
    assert command("track --gamma 2.1 --dim 3 --phases lamellae bcc --out run --json").json["cross_checks"] == []
    assert meshio.read("run/bcc.vtk").point_data["u"].std() > 0.05
    result = command("anneal --gamma 2.5 --m 0.28 --dim 3 --out a --json").json
    expected = bifur.pattern_at(OhtaKawasaki(2.5), cubic(2.5).branch("bcc"), 0.28).measures["energy"]
    assert (result["pattern"], result["topology"]["euler"]) == ("bcc", 1) and abs(result["energy"] - expected) < 1e-8
    assert (
        command("convert a/field.npz b.vtk").status == 0
        and Path("b.vtk").read_bytes() == Path("a/field.vtk").read_bytes()
    )


def test_the_phase_field_crystal(command):
    result = command("track --model pfc --r -0.25 --json").json
    assert [[c["m"], *c["coexistence"]] for c in result["crossings"]] == [
        pytest.approx([0.1112958512, 0.0932932825, 0.1289509891], abs=1e-9),
        pytest.approx([0.3207379213, 0.2940152245, 0.3415172354], abs=1e-9),
    ]
    assert result["r"] == -0.25 and all(check["agrees"] for check in result["cross_checks"])


def test_the_crystal_near_onset_and_in_time():
    graph = bifur.track_patterns(PhaseFieldCrystal(-1e-3))
    assert all(c.coexistence[0] < c.m < c.coexistence[1] for c in graph.crossings) and len(graph.crossings) == 2
    wave = Field(0.1 + 1e-6 * np.cos(np.arange(16) * np.pi / 8), 2 * np.pi)
    assert evolve(PhaseFieldCrystal(-0.25), wave, 1.0).values.std() / wave.values.std() == pytest.approx(np.exp(0.22))
    assert anneal(PhaseFieldCrystal(0.1), 0.2).pattern == "uniform"


def test_a_users_own_model():
    graph, run = own_model.solve()
    assert list(boundaries(graph)) == ["stripes/spots", "spots/uniform"] and graph.complete
    expected = bifur.pattern_at(own_model.ScreenedCopolymer(), graph.branch("spots"), 0.3).measures["energy"]
    assert run.pattern == "spots" and run.energy == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("track --model swift --r 1", ("ohta-kawasaki", "pfc")),
        ("track --gamma 3 --dim 3 --phases spots", ("gyroid", "fcc")),
        ("track --model pfc --gamma 3", ("--gamma", "--r")),
        ("anneal --gamma 3 --r -0.2 --m 0", ("--r", "pfc")),
        ("track --gamma 50 --dim 3", ("GB", "points")),
        ("anneal --gamma 3 --m 0 --dim 3 --points 2000", ("GB", "2000 x 2000 x 2000")),
    ],
)
def test_bad_input(command, line, words):
    assert command(line).is_refusal(*words)


def swift_hohenberg(*powers):
    class Own(Model):
        potential = Polynomial(powers)

        def symbol(self, k):
            return (1 - k**2) ** 2

    return Own()


@pytest.mark.parametrize("powers", [(0, 0, -0.1), (0, 0, -0.1, 0, -0.25), (0, 0, 0.3, 0, -1)])
def test_an_energy_that_falls_without_bound_is_refused(powers):
    with pytest.raises(bifur.InputError, match="without bound"):
        bifur.track_patterns(swift_hohenberg(*powers))


def test_a_potential_that_is_a_method_is_refused():
    model = swift_hohenberg(0, 0, -0.1, 0, 1)
    model.potential = lambda u: u**4
    with pytest.raises(bifur.InputError, match="Polynomial"):
        bifur.track_patterns(model)


def test_a_uniform_state_that_is_unstable_in_a_window_has_both_branch_points():
    uniform = bifur.track_patterns(swift_hohenberg(0, 0, 0.05, 0, -1, 0, 8 / 3), [], stability=True).uniform
    inner, outer = np.sqrt(np.sort(np.roots([80, -12, 0.1])))
    assert [e.parameter for e in uniform.events if e.kind == "branch_point"] == pytest.approx([inner, outer])
    m = uniform.parameters
    assert np.array_equal(uniform.unstable == 1, (m > inner + 1e-12) & (m < outer - 1e-12))


@pytest.mark.parametrize("size", [abs, lambda k: np.hypot(k, 0)])
def test_a_symbol_that_is_not_analytic_gives_the_same_diagram(size, tracked):
    class Own(Model):
        potential = OhtaKawasaki(3).potential

        def symbol(self, k):
            return size(k) ** 2 / 9 + 1 / k**2

    assert Own().critical_wavenumber == pytest.approx(3**0.5, abs=1e-11)
    found, known = ([c.m for c in diagram.crossings] for diagram in (bifur.track_patterns(Own()), tracked(3)))
    assert found == pytest.approx(known, abs=1e-9)


def test_a_phase_that_is_lowest_from_its_first_fold_on_leaves_the_diagram_incomplete():
    diagram = bifur.track_patterns(OhtaKawasaki(2.3), ["hcp"], dim=3)
    assert not diagram.complete and "hcp starts at m = 0.149" in diagram.failures[0]

import itertools
from functools import cache

import meshio
import numpy as np
import pytest
import scipy.linalg

import bifur
from bifur import Pattern
from bifur.patterns import catalog
from dynamics import Field, OhtaKawasaki, classify
from dynamics.naming.space_groups import group_of
from examples import double_diamond, fddd

# At γ = 3 and m = 0.35, from an independent computation
EXCESS = {
    "bcc": -0.00385942725,
    "hcp": -0.00385335332,
    "a15": -0.00381339615,
    "c14": -0.0037275865,
    "c15": -0.00371799941,
    "sigma": -0.0038260947,
}
HCP_SITE = [(1 / 3, 2 / 3, 1 / 4)]


@cache
def state(pattern, gamma=3, m=0.35):
    return bifur.follow_pattern(OhtaKawasaki(gamma), pattern, m, (m, m + 1e-6))


def excess(*arguments):
    return state(*arguments).measures["excess"][0]


@pytest.mark.parametrize(
    ("name", "number"), [("hcp", 194), ("a15", 223), ("sigma", 136), ("c14", 194), ("c15", 227), ("bcc", 229)]
)
def test_packings_have_their_energy_their_group_and_their_name(name, number):
    assert excess(name) == pytest.approx(EXCESS[name], abs=1e-9)
    field = state(name).field(0)
    moved = Field(np.roll(field.values, (1, 4, 2), (0, 1, 2)), cell=field.cell)
    assert classify(moved) == name and group_of(moved)[0].number == number


@pytest.mark.parametrize(
    ("group", "sites", "edges", "known"),
    [
        (229, [(0, 0, 0)], (2, 2, 2), "bcc"),
        ("F m -3 m", [(0.5, 0.5, 0.5)], (1, 1, 1), "fcc"),
        ("P6₃/mmc", [(0.333, 0.667, 0.75)], (3, 3, 4.6), "hcp"),
        ("Fd-3m:1", [(0, 0, 0), (5 / 8, 5 / 8, 5 / 8)], (1, 1, 1), "c15"),
    ],
)
def test_other_descriptions_of_a_phase_give_its_energy(group, sites, edges, known):
    assert excess(Pattern.from_space_group("own", group, sites, edges=edges)) == pytest.approx(excess(known), abs=1e-9)


def test_networks_from_a_first_shell():
    gyroid = Pattern.from_space_group("own", "Ia-3d", first_shell=(2, 1, 1))
    assert excess(gyroid, 2.5, 0.1) == pytest.approx(excess("gyroid", 2.5, 0.1), abs=1e-9)
    assert excess(fddd.FDDD, 2.15, 0.06) == pytest.approx(excess("fddd", 2.15, 0.06), abs=1e-10)
    diagram = double_diamond.solve()
    assert diagram.complete and "double diamond" not in [span.phase for span in diagram.ranges]
    assert group_of((branch := diagram.branch("double diamond")).field(branch.seed))[0].number == 224


@pytest.mark.slow
def test_hcp_written_by_hand_is_found():
    operations = [
        bifur.Operation([[1, -1, 0], [1, 0, 0], [0, 0, 1]], (0, 0, 0.5)),
        bifur.Operation([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
        bifur.Operation(-np.eye(3, dtype=int)),
    ]
    lattice = [[1, 0, 0], [-0.5, 0.75**0.5, 0], [0, 0, 1.633]]
    for shell in ((1, 0, 0), (1, 0, 1), (0, 0, 2)):
        own = Pattern("own", lattice, operations, shell)
        (crossing,) = bifur.track_patterns(OhtaKawasaki(3), [own], dim=3).crossings
        assert crossing.m == pytest.approx(0.4283051, abs=1e-7)


def test_perforated_layers_have_the_group_of_hcp_but_not_its_name():
    layers = Pattern.from_space_group("layers", 194, first_shell=(0, 0, 2), edges=(1, 1, 1.7))
    field = state(layers, 3, 0.14).field(0)
    assert classify(field) == "irregular" and group_of(field)[0].number == 194


def test_a_pattern_that_falls_into_a_higher_symmetry_says_so():
    squat = Pattern.from_space_group("bct", "I4/mmm", [(0, 0, 0)], edges=(1, 1, 1.05))
    diagram = bifur.track_patterns(OhtaKawasaki(2.2), [squat], dim=3)
    assert not diagram.complete and "higher symmetry" in diagram.failures[0] and "Im-3m" in diagram.failures[0]


def test_the_single_gyroid_is_not_bcc():
    x, y, z = np.indices((24, 24, 24)) * np.pi / 12 + 0.3
    field = Field(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x), 1)
    assert classify(field) == "irregular" and group_of(field)[0].number == 214


@pytest.mark.parametrize(
    ("group", "options", "cause"),
    [
        ("P7", {"sites": HCP_SITE}, "unknown space group 'P7'"),
        (231, {"sites": HCP_SITE}, "unknown space group"),
        ("P6_3/mmc", {"sites": HCP_SITE, "edges": (1, 2, 3)}, "do not suit"),
        ("Pm-3m", {"sites": [(0, 0, 0)], "edges": (1, -1, 1)}, "do not make a cell"),
        ("Im-3m", {"sites": [(0, 0, 0), (0.5, 0.5, 0.5)]}, "overlap"),
        ("Pm-3m", {"sites": [(0.02, 0, 0)]}, "overlap"),
        ("Pm-3m", {"sites": [(0, "a", 0)]}, "sites"),
        ("Im-3m", {"first_shell": (1, 0, 0)}, "no first shell"),
        ("Pm-3m", {}, "give the sites"),
    ],
)
def test_bad_descriptions_are_named(group, options, cause):
    with pytest.raises(bifur.InputError, match=cause):
        Pattern.from_space_group("own", group, **options)


def test_the_command_names_its_phases_and_refuses_a_large_cell(command):
    outcome = command("track --gamma 2.7 --dim 3 --phases hcp a15 --out run --json").json
    assert {tuple(c["among"]) for c in outcome["crossings"]} == {("hcp", "a15", "uniform")}
    assert all(meshio.read(f"run/{name}.vtk").point_data["u"].std() > 0.05 for name in ("hcp", "a15"))
    stored = bifur.load("run/graph.h5")
    assert stored.branch("hcp").pattern == catalog.find_pattern("hcp") and "a15" in stored.crossings[0].among
    assert command("track --gamma 30 --dim 3 --phases sigma").is_refusal("sigma", "GB")


def test_an_order_that_is_not_resolved_is_reported(tmp_path):
    twin = Pattern.from_space_group("twin", 229, [(0, 0, 0)])
    bifur.track_patterns(OhtaKawasaki(2.2), ["bcc", twin], dim=3).save(tmp_path / "graph.h5")
    stretches = bifur.load(tmp_path / "graph.h5").unresolved
    assert {s.phases for s in stretches} == {("bcc", "twin")} and sum(s.upper - s.lower for s in stretches) > 0.1


@pytest.mark.slow
def test_errors_cover_the_true_ones_where_fcc_has_only_just_appeared(monkeypatch):
    def found():
        diagram = bifur.track_patterns(OhtaKawasaki(4.38), ["hcp", "fcc"], dim=3)
        return [c for c in diagram.crossings if {*c.phases} == {"hcp", "fcc"} and c.ground_state and c.m > 0.45]

    usual = found()
    monkeypatch.setattr(catalog, "SPACE_TAIL", 1e-5)
    assert len(usual) == 2 and usual[1].m - usual[0].m > 10 * (usual[0].error + usual[1].error)
    assert all(abs(a.m - b.m) < min(a.error, 1e-5) for a, b in zip(usual, found(), strict=True))


def dense_spectrum(gamma, field, repeats, cutoff):
    """The lowest eigenvalues of the Hessian in a supercell, from all its plane waves and no Bloch theory."""
    shape = np.multiply(field.values.shape, repeats)
    cell = field.cell * np.array(repeats)[:, None]
    reach = (cutoff * np.linalg.norm(cell, axis=1) / (2 * np.pi)).astype(int)
    indices = np.indices(2 * reach + 1).reshape(3, -1).T - reach
    squares = ((2 * np.pi * indices @ np.linalg.inv(cell).T) ** 2).sum(axis=1)
    indices, squares = (a[(squares > 0) & (squares < cutoff**2)] for a in (indices, squares))
    stiffness = np.fft.fftn(3 * np.tile(field.values, repeats) ** 2 - 1, norm="forward").real
    matrix = stiffness[tuple((indices[:, None, axis] - indices[:, axis]) % shape[axis] for axis in range(3))]
    return scipy.linalg.eigvalsh(matrix + np.diag(squares / gamma**2 + 1 / squares), subset_by_index=(0, 5))


@pytest.mark.parametrize(
    ("name", "m", "repeats", "stable"),
    [
        ("bcc", 0.14, (3, 2, 2), True),
        ("bcc", 0.05, (2, 2, 2), False),
        ("gyroid", 0.06, (2, 1, 1), True),
        ("gyroid", 0.125, (2, 1, 1), False),
        pytest.param("gyroid", 0.06, (2, 2, 1), True, marks=pytest.mark.slow),
    ],
)
def test_stability_in_space_against_a_dense_supercell(name, m, repeats, stable):
    branch = state(name, 2.1, m)
    field = branch.field(0)
    dense = dense_spectrum(2.1, field, repeats, 3.2 * 2.1**0.5)
    translations = np.argsort(abs(dense))[:3] if dense[-1] > 1e-5 else []
    assert abs(dense[translations]).max(initial=0) < 1e-5
    lowest = np.delete(dense, translations)[0]
    vectors = np.array(list(itertools.product(*map(range, repeats)))) / repeats
    bloch = [branch.bloch_mode(0, 2 * np.pi * np.linalg.solve(field.cell, q)).eigenvalue for q in vectors]
    assert min(bloch) == pytest.approx(lowest, abs=1e-5)
    verdict = branch.stability(0, 3)
    assert verdict.stable == stable == (lowest > 0) and (stable or verdict.mode.eigenvalue < lowest + 1e-5)

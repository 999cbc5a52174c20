"""The main job on free energies, against an independent dense Galerkin solver, closed forms, and changes of units."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bifur
from bifur import FreeEnergy
from bifur.models.families import family_of
from dynamics import Field, Fields, OhtaKawasaki, PhaseFieldCrystal
from dynamics.anneal import anneal

EXAMPLES = Path(__file__).parents[2] / "examples" / "models"
CLASSICAL = ["lamellae", "gyroid", "cylinders", "bcc"]
COPOLYMER = FreeEnergy("k^2/gamma^2 + 1/k^2", "(1 - u^2)^2/4", {"m": 0, "gamma": 3}, means={"u": "m"})


def example(name):
    return bifur.read_model(EXAMPLES / f"{name}.toml")


@cache
def diagram_of(name):
    in_space = {"patterns": CLASSICAL, "dim": 3} if name == "landau_brazovskii" else {}
    return bifur.track_patterns(example(name), **in_space)


def swift_hohenberg(q):
    return example("swift_hohenberg").with_parameters(q=q)


def boundaries(diagram):
    return [crossing.parameter for crossing in diagram.crossings if crossing.ground_state]


def phases(diagram):
    return [span.phase for span in diagram.ranges]


# The phases in order, and their boundaries; a fold; and an energy with its wavenumber.
REFERENCE = {
    "swift_hohenberg": (
        {"uniform": -0.017138626320323612, "spots": 0.2129966062192058, "stripes": 1},
        ("spots", -0.01937921342521091),
        ("stripes", 0.1, -0.0023710871483763407, 0.9995036672655523),
    ),
    "landau_brazovskii": (
        {
            "lamellae": -0.29595558401455113,
            "gyroid": -0.22001651018945065,
            "cylinders": -0.007071214375469173,
            "bcc": 0.01090467983712032,
            "uniform": 0.09,
        },
        ("bcc", 0.012284941243388945),
        ("gyroid", -0.2, -0.04274275275421141, 0.986078420655546),
    ),
    "flory_huggins": (
        {"stripes": 0.17484874471699804, "spots": 0.5526472190516158, "uniform": 0.95},
        ("spots", 0.5623390395063834),
        ("spots", 0.3, -0.035511064844843454, 2.213433769778326),
    ),
    "two_mode_crystal": (
        {"stripes": 0.08607104497760319, "spots": 0.1958313775917377, "squares": 0.2515731610830835, "uniform": 0.6},
        ("squares", 0.2575562262730345),
        ("spots", 0.2, 0.0773253552064497, 0.9983901656792549),
    ),
    "ternary": (
        {"spots": 0.3234841350633454, "stripes": 0.41},
        None,
        ("stripes", 0.4, 0.09544677420045673, 1.7836490296164333),
    ),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    (ranges, fold, (phase, p, energy, k)), diagram = REFERENCE[name], diagram_of(name)
    assert diagram.complete and phases(diagram) == list(ranges)
    assert [span.upper for span in diagram.ranges] == pytest.approx(list(ranges.values()), abs=1e-9)
    assert boundaries(diagram) == [span.upper for span in diagram.ranges[:-1]]
    assert all(0 < crossing.error < 1e-9 for crossing in diagram.crossings)
    if fold:
        folds = [event.parameter for event in diagram.branch(fold[0]).events if event.kind == "fold"]
        assert folds == pytest.approx([fold[1]], abs=1e-9)
    measures = diagram.at(p, phase).measures
    assert measures["energy"] == pytest.approx(energy, abs=1e-10) and measures["wavenumber"] == pytest.approx(
        k, abs=1e-7
    )


def test_an_open_mean_and_two_fields_have_their_reference_values():
    assert diagram_of("swift_hohenberg").at(0.1).measures["mean_u"] == pytest.approx(0.01973841845871723, abs=1e-9)
    spots = bifur.follow_pattern(example("ternary"), "spots", 0.25, (0.25, 0.251))
    state = spots.field(0)
    peak = np.unravel_index(state["a"].values.argmax(), state.shape)
    assert [state[name].values[peak] for name in "ab"] == pytest.approx(
        [0.9109916136566871, 0.09329772765136704], abs=1e-4
    )
    rigid = bifur.follow_pattern(swift_hohenberg(0.5), "spots", 0.05, (-0.1, 0.05), wavenumber=1.0)
    assert rigid.events[0].parameter == pytest.approx(-0.01937900547783235, abs=1e-9)


@pytest.mark.parametrize("gamma", [2.1, 7.5])
def test_ohta_kawasaki_as_formulas_is_the_shipped_model(gamma, tracked):
    diagram = bifur.track_patterns(COPOLYMER.with_parameters(gamma=gamma))
    assert diagram.complete and phases(diagram) == phases(tracked(gamma))
    assert boundaries(diagram) == pytest.approx(boundaries(tracked(gamma)), abs=1e-10 if gamma < 6 else 2e-7)


def test_a_crossing_is_the_same_whichever_parameter_is_followed(tracked):
    m = boundaries(tracked(3))[0]
    diagram = bifur.track_patterns(COPOLYMER.with_parameters(m=m), parameter="gamma", bounds=(1.5, 3.5))
    assert phases(diagram) == ["uniform", "spots", "stripes"] and boundaries(diagram)[1] == pytest.approx(3, abs=1e-8)
    assert diagram.uniform.events[0].parameter == pytest.approx(2 / (1 - 3 * m**2), abs=1e-12)


@given(*[st.floats(-3, 3).map(lambda x: 10**x)] * 4, st.sampled_from([1, -1]))
def test_the_scales_follow_the_units(energy, length, size, step, sign):
    def scaled(e, x, a, s):
        symbol, potential = f"{e / a**2}*((1 - ({x}*k)^2)^2 - r/{s})", f"{e}*(-{sign}*(u/{a})^3/6 + (u/{a})^4/4)"
        return FreeEnergy(symbol, potential, {"r": 0.3 * s}).scales

    plain, own = scaled(1, 1, 1, 1), scaled(energy, length, size, step)
    assert own.wavenumbers == pytest.approx([1 / length], rel=1e-10)
    assert [own.amplitude / size, own.energy / energy] == pytest.approx([plain.amplitude, plain.energy], rel=0.3)


def test_other_units_and_the_other_sign_give_the_same_diagram():
    model = FreeEnergy("1e4*((1 - (k/50)^2)^2 - r/1000)", "1e4*(u^3/1200 + u^4/160000)", {"r": 0})
    diagram = bifur.track_patterns(model, bounds=(-1e5, 300))
    assert np.array(boundaries(diagram)) / 1000 == pytest.approx(boundaries(diagram_of("swift_hohenberg")), abs=1e-9)


def test_a_narrow_window_of_spots_is_found_where_amplitude_theory_has_it():
    diagram = bifur.track_patterns(swift_hohenberg(0.02))
    found = [crossing for crossing in diagram.crossings if crossing.ground_state]
    assert phases(diagram) == ["uniform", "spots", "stripes"] and found[0].parameter > -3e-5
    assert [c.parameter for c in found] == pytest.approx([c.prediction for c in found], rel=3e-3)


@pytest.mark.parametrize(("q", "folds"), [(0.83, 0), (0.86, 1)])
def test_stripes_turn_subcritical_at_27_over_38(q, folds):
    stripes = bifur.follow_pattern(swift_hohenberg(q), "stripes", 0.02, (-0.02, 0.02))
    assert (q**2 > 27 / 38) == bool(folds) and [event.kind for event in stripes.events] == ["fold"] * folds


def test_several_uniform_states_are_rivals():
    tilted = bifur.track_patterns(FreeEnergy("k^2", "(u^2 - 1)^2/4 - h*u", {"h": 0}), bounds=(-1, 0.7))
    assert phases(tilted) == ["uniform", "uniform 2"] and boundaries(tilted) == pytest.approx([0], abs=1e-12)
    assert sorted(e.parameter for e in tilted.events) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5], abs=1e-11)
    (late,) = (c for c in diagram_of("swift_hohenberg").crossings if c.phases == ("uniform", "uniform 2"))
    assert late.parameter == pytest.approx(1 - 2 * 0.5**2 / 9, abs=1e-11) and not late.ground_state


def test_a_model_with_no_patterns_gives_the_uniform_diagram():
    diagram = bifur.track_patterns(swift_hohenberg(0.5), bounds=(-2, -1))
    diagram.cross_check()
    assert diagram.complete and diagram.ranges == [bifur.PhaseRange("uniform", -2, -1)]


def test_a_uniform_state_demixes_between_its_binodals():
    model = FreeEnergy("k^2", "(1 - u^2)^2/4 + 0.3*u", {"m": 0}, means={"u": "m"})
    diagram = bifur.track_patterns(model, bounds=(-1.4, 1.7), stability=True)
    ((names, lower, upper),) = ((own.phases, own.lower, own.upper) for own in diagram.coexistence)
    assert diagram.complete and names == ("uniform", "uniform") and (lower, upper) == pytest.approx((-1, 1), abs=1e-10)
    assert [e.parameter for e in diagram.events] == pytest.approx([-(3**-0.5), 3**-0.5], abs=1e-12)


def test_coexistence_at_a_fixed_mean_ends_on_the_common_tangents():
    m, upper = bifur.track_patterns(PhaseFieldCrystal(-0.25)).crossings[1].coexistence
    crystal = FreeEnergy("r + (1 - k^2)^2", "u^4/4", {"r": -0.25, "m": m}, means={"u": "m"})
    edges = [
        bifur.track_patterns(crystal.with_parameters(m=mean), parameter="r", bounds=(-0.4, -0.15)).coexistence[-1]
        for mean in (m, upper)
    ]
    assert [edges[0].lower, edges[1].upper] == pytest.approx([-0.25, -0.25], abs=1e-8)


def test_bloch_modes_of_two_fields_are_those_of_a_dense_supercell():
    symbol = [["(1 - k^2)^2 - r", "0.1*k^2"], ["0.1*k^2", "0.5 + k^2"]]
    model = FreeEnergy(symbol, "a^4/4 + b^4/4 + 0.3*a^2*b", {"r": 0.2}, fields=["a", "b"])
    stripes = bifur.follow_pattern(model, "stripes", 0.2, (0.2, 0.21))
    state, cells = stripes.field(0), 3
    (a, b), points = np.tile(state.values, cells), cells * state.shape[0]
    k = 2 * np.pi * np.fft.fftfreq(points, state.lengths[0] / state.shape[0])
    fourier = np.fft.fft(np.eye(points))
    for across in (0.0, 0.6):
        linear = np.einsum("kx,kij,ky->ixjy", fourier.conj(), model.symbol(np.hypot(k, across)), fourier).real / points
        local = np.array([[3 * a**2 + 0.6 * b, 0.6 * a], [0.6 * a, 3 * b**2]])
        values = np.linalg.eigvalsh((linear + np.einsum("ijx,xy->ixjy", local, np.eye(points))).reshape(2 * points, -1))
        own = stripes.bloch_mode(0, [2 * np.pi / state.lengths[0] / cells, across])
        assert abs(values - own.eigenvalue).min() < 1e-8 and own.at([[0.0, 0.0]]).shape == (2, 1)


def test_a_field_that_is_enslaved_changes_nothing():
    """The second field has a quadratic energy, so it can be eliminated by hand."""
    pair = [["(1 - k^2)^2 - r + 0.09/(1 + k^2)", "0.3"], ["0.3", "1 + k^2"]]
    two = FreeEnergy(pair, "-u^3/6 + u^4/4", {"r": 0.1}, fields=["u", "v"])
    found, known = (
        bifur.track_patterns(model, parameter="r", bounds=(-0.05, 0.3), stability=True)
        for model in (two, swift_hohenberg(0.5))
    )
    assert found.complete and boundaries(found) == pytest.approx(boundaries(known), abs=1e-9)
    for name in ("stripes", "spots"):
        own, other = ([event.parameter for event in diagram.branch(name).events] for diagram in (found, known))
        assert own == pytest.approx(other, abs=1e-6) and own


@pytest.mark.parametrize("name", ["swift_hohenberg", "ternary"])
def test_a_store_holds_the_formulas(name, tmp_path):
    diagram = diagram_of(name)
    diagram.save(tmp_path / "graph.h5")
    p = float(np.dot(diagram.bounds, [0.7, 0.3]))
    for again in (bifur.load(tmp_path / "graph.h5"), pickle.loads(pickle.dumps(diagram))):
        assert again.model == diagram.model and again.ranges == diagram.ranges and again.crossings == diagram.crossings
        assert again.at(p).measures == pytest.approx(diagram.at(p).measures, abs=1e-12)
    other = example(name).with_parameters({"swift_hohenberg": {"q": 0.5001}, "ternary": {"gab": 0.5001}}[name])
    for wrong in (other, OhtaKawasaki(3)):
        with pytest.raises(bifur.InputError, match="another model"):
            bifur.load(tmp_path / "graph.h5", model=wrong)


def test_a_diagram_is_resumed_from_each_of_its_checkpoints(tmp_path):
    model, saved = example("two_mode_crystal"), []

    def keep(diagram):
        diagram.save(path := tmp_path / f"{len(saved)}.h5")
        saved.append(path)

    whole = bifur.track_patterns(model, checkpoint=keep)
    for path in saved[::2]:
        again = bifur.track_patterns(model, resume=bifur.load(path))
        assert phases(again) == phases(whole) and boundaries(again) == pytest.approx(boundaries(whole), abs=1e-10)
    with pytest.raises(bifur.InputError, match="bounds"):
        bifur.track_patterns(model, bounds=(0, 0.5), resume=whole)


def test_annealed_fields_start_a_branch():
    model = example("ternary")
    run = anneal(model)
    assert isinstance(run.field, Fields) and run.energy == pytest.approx(0.08570436189624348, abs=1e-10)
    diagram = bifur.track_patterns(model, [], fields=[run.field], bounds=(0.245, 0.255))
    assert diagram.at(0.25, "spots").measures["energy"] == pytest.approx(run.energy, abs=1e-10)
    with pytest.raises(bifur.InputError, match="holds it at"):
        bifur.track_patterns(model.with_parameters(mb=0.2), [], fields=[run.field])
    with pytest.raises(bifur.InputError, match="the fields a, b"):
        bifur.track_patterns(model, [], fields=[Field([0.2, 0.3], 3.0)])


def test_a_logarithm_is_averaged_as_well_as_on_a_far_finer_grid():
    model = example("flory_huggins").with_parameters(theta=0.28)
    usual, fine = (bifur.follow_pattern(model, "stripes", 0, (0, 0.01), harmonics=n) for n in (0, 120))
    assert abs(usual.field(0).values).max() > 0.98
    assert usual.measures["energy"][0] == pytest.approx(fine.measures["energy"][0], abs=1e-10)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: FreeEnergy("k^2 - s", "u^4"), "symbol: unknown name 's'"),
        (lambda: FreeEnergy("k^2 + u", "u^4"), "symbol: it depends on u"),
        (lambda: FreeEnergy("k^2", "k*u^4"), "potential: it depends on k"),
        (lambda: FreeEnergy("k^2", "u^4", {"k": 1}), "two meanings"),
        (lambda: FreeEnergy("k^2", "__import__('os').getcwd()"), "unknown function"),
        (lambda: FreeEnergy([["k^2", "1"], ["2", "k^2"]], "a^4 + b^4", fields=["a", "b"]), "symmetric"),
        (lambda: FreeEnergy("k^2", "a^4 + b^4", fields=["a", "b"]), "2 x 2 matrix"),
        (lambda: FreeEnergy("k^2 + 1/k^2", "u^4"), "infinite at k = 0 on the field u"),
        (lambda: FreeEnergy("k^2", "u^3"), "no least value"),
        (lambda: FreeEnergy("k^2", "-u^6", means={"u": 0}), "no least value"),
        (lambda: FreeEnergy("(1 - k^2)^2 - 0.1", "0"), "no least value"),
        (
            lambda: FreeEnergy([["k^2", "0"], ["0", "k^2"]], "a^4 + b^4 - 3*a^2*b^2", fields=["a", "b"]),
            "no least value",
        ),
        (lambda: FreeEnergy("1 - k^2", "u^4"), "ever shorter waves"),
        (lambda: FreeEnergy("k^2", "u*log(u)", means={"u": -0.1}), "mean u = -0.1 is outside the domain"),
        (lambda: FreeEnergy("k^2", "u^4", means={"v": 0}), "'v', which is no field"),
        (lambda: bifur.track_patterns(example("flory_huggins"), bounds=(0, 1)), "at m = 1, the mean u = 1 is outside"),
        (lambda: bifur.track_patterns(swift_hohenberg(0), parameter="s", bounds=(0, 1)), "known ones are r, q"),
        (lambda: bifur.track_patterns(swift_hohenberg(0), parameter="q"), "range of q"),
        (lambda: bifur.track_patterns(swift_hohenberg(0), bounds=(1, np.inf)), "finite"),
        (lambda: bifur.track_patterns(OhtaKawasaki(3), parameter="gamma"), "FreeEnergy"),
        (lambda: family_of(FreeEnergy("k^2 + a", "b*u^4", {"a": 1, "b": 1})), "name the parameter"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(bifur.InputError, match=cause) as caught:
        call()
    assert "\n" not in str(caught.value)

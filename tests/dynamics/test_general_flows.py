from copy import deepcopy

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.linalg import expm

from bifur import FreeEnergy
from dynamics import (
    ConvergenceError,
    Field,
    Fields,
    InputError,
    Model,
    OhtaKawasaki,
    ResolutionError,
    evolve,
    residual,
    write_field,
    write_vtk,
)
from dynamics.anneal import Flow, GradientStable, Run
from dynamics.anneal.checkpoints import save_run
from dynamics.steppers import ETDRK4, Eyre, default_step, kernels

X = np.arange(24) * np.pi / 12
WELLS, ENTROPY = "(1 - u^2)^2/4", "theta/2*((1 + u)*log(1 + u) + (1 - u)*log(1 - u)) - u^2/2"
ALLEN_CAHN, CAHN_HILLIARD = FreeEnergy("k^2", WELLS), FreeEnergy("k^2", WELLS, means={"u": 0})
FLORY = FreeEnergy("k^2/25 + 1/k^2", ENTROPY, {"theta": 0.45}, means={"u": 0.1})
SYMBOL = [["k^2/2 + 1/k^2", "0.3*k^2"], ["0.3*k^2", "k^2 + 0.2"]]
MIXED = FreeEnergy(SYMBOL, "a^4/4 - a^2 + cosh(b) + a*b/2 + 0.3*a^2*b", fields=["a", "b"], means={"a": 0})
PAIR = Fields({"a": 0.1 + 0.5 * np.cos(X), "b": 0.4 + 0.3 * np.sin(X)}, 8.0)
WAVE = Field(0.1 + 0.5 * np.cos(X), 8.0)
CASES = [(MIXED, PAIR), (FLORY, WAVE), (ALLEN_CAHN, WAVE)]


class PlainCahnHilliard(Model):
    potential = Polynomial([1, 0, -1]) ** 2 / 4

    def symbol(self, k):
        return k**2


def test_the_linear_part_is_exact_in_one_step():
    model = FreeEnergy(SYMBOL, "a^2/2 + a*b/2 + b^2", fields=["a", "b"], means={"a": 0})
    later, k, hessian = evolve(model, PAIR, 0.7, 0.7), np.pi / 4, np.array([[1, 0.5], [0.5, 2]])
    matrix = np.diag([k**2, 1]) @ np.add([[k**2 / 2 + 1 / k**2, 0.3 * k**2], [0.3 * k**2, k**2 + 0.2]], hessian)
    assert later.spectrum[:, 1] == pytest.approx(expm(-0.7 * matrix) @ PAIR.spectrum[:, 1], abs=1e-14)
    assert later.mean == pytest.approx(expm(-0.7 * np.array([[0, 0], [0.5, 2.2]])) @ PAIR.mean, abs=1e-14)


@pytest.mark.parametrize("start", [0.01, 0.5, 30.0])
def test_a_mean_that_is_not_conserved_follows_its_ode(start):
    later = evolve(ALLEN_CAHN, Field(np.full(8, start), 5.0), 3.0)
    assert later.mean == pytest.approx((1 + (start**-2 - 1) * np.exp(-6)) ** -0.5, rel=1e-5)


@pytest.mark.parametrize(("model", "start"), CASES)
def test_orders_of_convergence_to_one_flow_whose_speed_is_the_residual(model, start):
    # In a wide box these steps resolve every mode, and their errors are still well above rounding.
    start = evolve(model, start.with_values(start.values, 3 * start.cell), 0.2, 0.01)
    a, b, exact = (evolve(model, start, 0.1, 0.02 / n).values for n in (1, 2, 4))
    assert np.log2(abs(a - b).max() / abs(b - exact).max()) == pytest.approx(4, abs=0.2)
    coarse, fine = (abs(evolve(model, start, 0.1, dt, "eyre").values - exact).max() for dt in (0.01, 0.005))
    assert np.log2(coarse / fine) == pytest.approx(1, abs=0.1)
    speed = (evolve(model, start, 1e-7).values - start.values) / 1e-7
    assert residual(model, start) == pytest.approx(np.sqrt((speed**2).sum() / len(X)), rel=1e-5)


@pytest.mark.parametrize("method", ["etdrk4", "eyre"])
@pytest.mark.parametrize("model", [CAHN_HILLIARD, PlainCahnHilliard()])
def test_cahn_hilliard_ends_with_two_interfaces_of_the_known_tension(model, method):
    later = evolve(model, Field(np.tanh(6 * np.cos(np.arange(96) * np.pi / 48)), 40.0), 60.0, method=method)
    assert 40 * model.energy(later) == pytest.approx(4 * np.sqrt(2) / 3, rel=1e-4)


@pytest.mark.parametrize("means", [{"u": 0}, {}])
@pytest.mark.parametrize("method", ["etdrk4", "eyre"])
@pytest.mark.parametrize(("length", "size", "energy"), [(1e-6, 1e3, 1e-9), (1e5, 1e-3, 1e8)])
def test_the_default_step_serves_in_any_units(means, method, length, size, energy):
    model = FreeEnergy(f"{energy}*({length}*k)^2", f"{energy}*({size}^2 - u^2)^2/(4*{size}^2)", means=means)
    plain, time = FreeEnergy("k^2", WELLS, means=means), (length**2 if means else 1) / energy
    start = Field(size * WAVE.values, 8 * length)
    assert default_step(model, start) / time == pytest.approx(default_step(plain, WAVE), rel=1e-6)
    later = evolve(model, start, 2 * time, method=method)
    assert later.values / size == pytest.approx(evolve(plain, WAVE, 2.0, method=method).values, abs=1e-6)


def test_a_quartic_formula_gets_the_compiled_kernels_and_the_same_steps():
    formula = FreeEnergy("k^2/9 + 1/k^2", WELLS, means={"u": 0.3})
    stepper = ETDRK4(formula, WAVE, 0.01)
    stepper.compiled = True
    stepper.advance(1.0)
    assert stepper._calls[1].func is kernels.bind(kernels.cubic, X.copy(), 0.0, 1.0, compiled=True).func
    assert stepper.field.values == pytest.approx(evolve(OhtaKawasaki(3), WAVE, 1.0, 0.01).values, abs=1e-13)


@pytest.mark.parametrize("dt", [1e-3, 1.0, 1e9])
@pytest.mark.parametrize(
    "model", [MIXED, FLORY, ALLEN_CAHN, FreeEnergy("k^2/10", "u^2/2 + 0.3*exp(-200*(u - 0.3)^2) + 0.1*cos(9*u)")]
)
def test_eyre_never_raises_the_energy(model, dt):
    noise = np.random.default_rng(0).uniform(-0.95, 0.95, (2, 8, 7))
    field = Fields({"a": noise[0], "b": noise[1]}, 5.0) if model is MIXED else Field(noise[0], 5.0)
    stepper, energies = Eyre(model, field, dt), [model.energy(field)]
    for _ in range(6):
        stepper.step(dt)
        energies.append(model.energy(stepper.field))
    assert np.diff(energies).max() < 1e-14 and energies[-1] < energies[0]
    assert np.ravel(abs(stepper.field.mean - field.mean) < 1e-15).tolist() == list(model.conserved)


def test_a_step_that_leaves_the_domain_is_shortened():
    start = Field(0.1 + 0.5 * np.cos(np.arange(32) * np.pi / 16), 3.0)
    long, stable = evolve(FLORY, start, 20.0, 2.0), evolve(FLORY, start, 100.0, 2.0, "eyre")
    assert FLORY.energy(long) == pytest.approx(FLORY.energy(stable), abs=1e-10) and residual(FLORY, stable) < 1e-6


@pytest.mark.parametrize("method", ["etdrk4", "eyre"])
def test_a_flow_that_leaves_the_domain_ends_in_an_error(method):
    model = FreeEnergy("k^2", "(1 - u^2)^2/4 + 0.01*(0.25 - u^2)^2.5", means={"u": 0})
    with pytest.raises(ConvergenceError, match="domain of the potential"):
        evolve(model, Field(0.45 * np.cos(X), 9.0), 50.0, method=method)


def test_eyre_keeps_long_steps_in_steep_wells():
    model = FreeEnergy("k^2/25", ENTROPY, {"theta": 0.3}, means={"u": 0})
    stepper = Eyre(model, Field(0.1 + 0.5 * np.cos(np.arange(48) * np.pi / 24), 3.0), 0.01, adaptive=True)
    stepper.advance(10.0)
    assert stepper.dt > 0.5


def test_unfit_starts_are_refused():
    outside = Field(1.5 * np.cos(X), 8.0)
    for call in (
        lambda: evolve(FLORY, outside, 1.0),
        lambda: evolve(FLORY, outside, 1.0, 0.1, "eyre"),
        lambda: residual(FLORY, outside),
        lambda: next(Flow(1.0, rho=0.1)(Run(FLORY, outside, np.random.default_rng(0)))),
    ):
        with pytest.raises(InputError, match=r"u = 1.5 at index \[0\], which is outside the domain"):
            call()
    for model, field in ((MIXED, WAVE), (FLORY, PAIR)):
        with pytest.raises(InputError, match="has the fields"):
            evolve(model, field, 1.0)


def test_a_coarse_grid_is_named_without_a_preferred_length():
    with pytest.raises(ResolutionError, match="use 16 points"):
        evolve(PlainCahnHilliard(), Field(0.1 * np.cos(X[::3] + 0.3) + 0.3, 100.0), 3000.0)


@pytest.mark.parametrize("stage", [Flow(1.5), Flow(1.5, rho=0.1, noise=0.02), GradientStable(1.5)])
@pytest.mark.parametrize(("model", "start"), CASES)
def test_stages_keep_the_conserved_means_and_resume_exactly(model, start, stage):
    run = Run(model, start, np.random.default_rng(0))
    resumed, *_ = (deepcopy(run) for _ in stage(run))
    list(stage(resumed))
    assert resumed.box.values.tobytes() == run.box.values.tobytes()
    assert np.ravel(abs(run.box.mean - start.mean) < 1e-14).tolist() == list(model.conserved)


@pytest.mark.parametrize("cell", [np.diag([2.0, 3.0]), [[2.0, 0.0], [1.0, 3.0]]])
def test_vtk_has_an_array_for_each_field(tmp_path, cell):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    values = dict(zip(["a", "two words", "φ"], np.random.default_rng(0).normal(size=(3, 4, 5)), strict=True))
    write_vtk(tmp_path / "f.vtk", Fields(values, cell=cell))
    reader = vtkDataSetReader()
    reader.SetFileName(str(tmp_path / "f.vtk"))
    reader.Update()
    for name, own in values.items():
        assert vtk_to_numpy(reader.GetOutput().GetPointData().GetArray(name)).tolist() == own.ravel("F").tolist()


def test_files_of_one_field_refuse_several(tmp_path):
    with pytest.raises(InputError, match=r"write each fields\[name\]"):
        write_field(tmp_path / "f.npz", PAIR)
    with pytest.raises(InputError, match="one field"):
        save_run(tmp_path / "run.npz", Run(MIXED, PAIR, np.random.default_rng(0)), {})
    assert not list(tmp_path.iterdir())

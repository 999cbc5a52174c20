import csv
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest
from flint import ctx

import bifur
from bifur.diagrams.certificates import Series
from bifur.proofs import checker
from bifur.proofs.equations import derivative, residual
from bifur.proofs.lattices import GRAMS, Lattice, RejectedError
from dynamics import OhtaKawasaki, PhaseFieldCrystal
from examples.own_model import ScreenedCopolymer

MODELS = [OhtaKawasaki(2.5), PhaseFieldCrystal(-0.25)]


@cache
def proved(model=MODELS[0]):
    return bifur.prove(bifur.track_patterns(model))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (OhtaKawasaki(2.01), [0.0156883402, 0.0449514761]),
        (MODELS[0], [0.100433755, 0.2974438155]),
        (MODELS[1], [0.1112958512, 0.3207379213]),
        pytest.param(OhtaKawasaki(20), [0.2677512916], marks=pytest.mark.slow),
    ],
)
def test_intervals_hold_the_reference_values(model, expected):
    crossings = proved(model).crossings
    intervals = np.array([c.proof.m for c in crossings if c.ground_state and not c.limit])
    assert np.ptp(intervals, axis=1).max() < 1e-10 and intervals.mean(axis=1) == pytest.approx(expected, abs=1e-9)
    assert all(c.proof is None and "limit" in c.no_proof for c in crossings if c.limit)


@pytest.mark.slow
def test_bcc_near_onset():
    diagram = bifur.prove(bifur.track_patterns(OhtaKawasaki(2.02), ["cylinders", "bcc", "gyroid"], dim=3))
    assert all(bool(c.proof) == ("gyroid" not in c.phases) != bool(c.no_proof) for c in diagram.crossings)
    assert ("bcc", "uniform") in [c.phases for c in diagram.crossings]


def changed(proof, **changes):
    return replace(proof, series=(proof.series[0], replace(proof.series[1], **changes)))


def nudged(proof, index, by):
    coefficients = list(proof.series[1].coefficients)
    coefficients[index] += by
    return changed(proof, coefficients=tuple(coefficients))


def cut(series, cutoff):
    return replace(series, cutoff=cutoff, coefficients=series.coefficients[: len(Lattice(series.symmetry, cutoff))])


FORGERIES = {
    "first coefficient": lambda p: nudged(p, 0, 2.0**-33),
    "last coefficient": lambda p: nudged(p, -1, 2.0**-36),
    "coefficient off the grid": lambda p: nudged(p, -1, 2.0**-90),
    "period": lambda p: changed(p, scale=p.series[1].scale * (1 + 1e-9)),
    "gamma": lambda p: replace(p, parameter="2.500000001"),
    "huge exponent": lambda p: replace(p, parameter="1e999999999"),
    "model": lambda p: replace(p, model="PhaseFieldCrystal"),
    "mean": lambda p: replace(p, mean=p.mean + 2.0**-30, m=(0.0, 1.0)),
    "interval moved": lambda p: replace(p, m=(p.m[0] + 1e-9, p.m[1] + 1e-9)),
    "interval narrowed": lambda p: replace(p, m=(p.mean, p.mean)),
    "interval not a number": lambda p: replace(p, m=(float("nan"), 1.0)),
    "symmetry": lambda p: changed(p, symmetry="squares"),
    "radius too large": lambda p: replace(p, radius=1e-4, m=(0.0, 1.0)),
    "radius too small": lambda p: replace(p, radius=p.radius / 4),
    "radius negative": lambda p: replace(p, radius=-p.radius),
    "cut short": lambda p: replace(p, series=(p.series[0], cut(p.series[1], 40))),
    "a coefficient missing": lambda p: changed(p, coefficients=p.series[1].coefficients[:-1]),
    "the same state twice": lambda p: replace(p, series=(p.series[1],) * 2),
    "one state left out": lambda p: replace(p, series=p.series[:1]),
    "uniform": lambda p: replace(p, series=(Series("stripes", 2.5, 9, (0.0,) * 3),)),
    "absurd cutoff": lambda p: changed(p, cutoff=10**30),
    "absurd length": lambda p: changed(p, coefficients=(0.0,) * 10**6),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_the_checker_rejects(name):
    proof = proved().crossings[0].proof
    checker.check(proof)
    with pytest.raises(RejectedError):
        checker.check(FORGERIES[name](proof))


def test_a_true_state_without_its_first_shell_is_rejected():
    """Stripes are also a series on a lattice twice as long."""
    proof = proved().crossings[0].proof
    stripes = proof.series[0]
    doubled = tuple(value for c in stripes.coefficients for value in (0.0, c))
    longer = Series("stripes", stripes.scale / 4, len(doubled) ** 2, doubled)
    with pytest.raises(RejectedError, match="first shell"):
        checker.check(replace(proof, series=(longer, proof.series[1]), radius=2 * proof.radius, m=(0.0, 1.0)))


class Reference:
    """F in 60 digits, with every mode that arises, from the energy's own formulas."""

    def __init__(self, proof):
        self.proof, self.parameter = proof, mpmath.mpf(proof.parameter)
        self.orbits = [self.orbits_of(series.symmetry) for series in proof.series]

    @staticmethod
    def orbits_of(symmetry):
        def orbit(n):
            if len(n) == 1:
                return {n, (-n[0],)}
            turns = [n]
            for _ in range(5):
                turns.append((-turns[-1][1], sum(turns[-1])))
            return {*turns, *(turn[::-1] for turn in turns)}

        return [orbit(tuple(n)) for n in Lattice(symmetry, 200).modes.tolist()]

    def symbol(self, s):
        return (
            s / self.parameter**2 + 1 / s - 1 if self.proof.model == "OhtaKawasaki" else self.parameter + (1 - s) ** 2
        )

    def __call__(self, change):
        """The kept rows and the tail, after a change by "m", (pattern, "t") and (pattern, orbit)."""
        m, energies, kept, tail = self.proof.mean + change.get("m", mpmath.mpf(0)), [], [], {}
        for p, (series, orbits) in enumerate(zip(self.proof.series, self.orbits, strict=True)):
            gram, count = np.array(GRAMS[series.symmetry][0]), len(series.coefficients)
            zero, stretch = (0,) * len(gram), 1 + change.get((p, "t"), 0)

            def s(n, gram=gram, series=series):
                return mpmath.mpf(series.scale) * int(n @ gram @ n)

            c = {n: mpmath.mpf(value) for value, orbit in zip(series.coefficients, orbits, strict=False) for n in orbit}
            for o, orbit in enumerate(orbits):
                for n in orbit if (p, o) in change else ():
                    c[n] = c.get(n, 0) + change[p, o] / len(orbit) / (self.symbol(s(n)) + 2)
            u = c | {zero: m}
            square = self.product(u, u)
            cube = self.product(square, u)

            def quadratic(factor, c=c, s=s):
                return sum(self.symbol(factor * s(n)) * value**2 for n, value in c.items())

            energies.append(quadratic(stretch) / 2 + (sum(value**2 for value in square.values()) - m**4) / 4)
            force = {n: cube[n] + self.symbol(stretch * s(n)) * c.get(n, 0) for n in cube if n != zero}
            kept += [stretch * mpmath.diff(quadratic, stretch), *(sum(map(force.pop, o)) for o in orbits[:count])]
            tail |= {(p, n): value for n, value in force.items()}
        return [energies[0] - sum(energies[1:]), *kept], tail

    @staticmethod
    def product(a, b):
        result = defaultdict(int)
        for n, x in a.items():
            for k, y in b.items():
                result[tuple(i + j for i, j in zip(n, k, strict=True))] += x * y
        return result


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("number", [0, -1])
def test_each_bound_is_above_the_true_quantity(model, number):
    """The series are cut so short that the tail matters."""
    proof = proved(model).crossings[number].proof
    proof = replace(proof, series=tuple(cut(series, 18) for series in proof.series))
    with ctx.workprec(checker.PRECISION):
        states = checker.states_of(proof)
        bounds, matrix = checker.bounds_of(states), derivative(states)[0]
        tails = [[float(checker._spill(state)), float(state.tail_force)] for state in states]
    with mpmath.workdps(60):
        f, inverse, h = Reference(proof), mpmath.matrix(np.linalg.inv(matrix).tolist()), mpmath.mpf(10) ** -25

        def combined(*terms):
            """Σ factor F(change), as its kept rows and its tail."""
            kept, tail = mpmath.zeros(len(matrix), 1), defaultdict(int)
            for factor, change in terms:
                rows, rest = f(change)
                kept += factor * mpmath.matrix(rows)
                for key, value in rest.items():
                    tail[key] += factor * value
            return kept, tail

        def norm(kept, tail):
            return mpmath.norm(kept, 1) + sum(map(abs, tail.values()))

        kept, tail = combined((1, {}))
        assert 0.999 * float(bounds.y) < norm(inverse * kept, tail) < float(bounds.y)
        assert sum(map(abs, tail.values())) == pytest.approx(sum(force for _, force in tails), rel=1e-12)
        names = ["m", *((p, o) for p, s in enumerate(proof.series) for o in ("t", *range(len(s.coefficients))))]
        beyond = [(p, len(s.coefficients) + k) for p, s in enumerate(proof.series) for k in (0, 1, 2, 4, 7)]
        columns = []
        for name in names + beyond:
            kept, tail = combined((1 / h, {name: h}), (-1 / h, {}))
            if name in names:
                assert np.array(kept.tolist(), float)[:, 0] == pytest.approx(matrix[:, names.index(name)], abs=1e-14)
                assert name == "m" or sum(map(abs, tail.values())) < tails[name[0]][0] * (1 + 1e-12)
            kept = inverse * kept
            if name in names:
                kept[names.index(name)] -= 1
            for n in f.orbits[name[0]][name[1]] if name in beyond else ():
                tail[name[0], n] -= mpmath.mpf(1) / len(f.orbits[name[0]][name[1]])
            columns.append(norm(kept, tail))
        assert float(bounds.z1) / 10 < max(columns) < float(bounds.z1)
        h = mpmath.mpf(10) ** -15
        for name in ("m", (0, "t"), (0, 0), beyond[0]):
            kept, tail = combined(*((w / h**2, {name: k * h - 0.09}) for w, k in ((1, -1), (-2, 0), (1, 1))))
            assert 0 < norm(inverse * kept, tail) < float(bounds.z2)


@pytest.mark.parametrize("symmetry", ["squares", "bcc", "fcc"])
def test_the_derivative_on_other_lattices_against_differences(symmetry):
    count, h = len(Lattice(symmetry, 12)), 2.0**-22
    centre = np.random.default_rng(0).integers(-100, 100, count) / 1024

    def states(coefficients):
        series = Series(symmetry, 0.75, 12, tuple(coefficients.tolist()))
        return checker.states_of(bifur.Certificate("OhtaKawasaki", "3", (0.0, 1.0), 0.25, 0.0, (series,)))

    with ctx.workprec(checker.PRECISION):
        (state,), matrix = states(centre), derivative(states(centre))[0]
        for o, step in enumerate(h * np.eye(count)):
            change = residual(states(centre + step))[0] - residual(states(centre - step))[0]
            assert change / (2 * h * state.sizes[o] * float(state.weights[o])) == pytest.approx(
                matrix[:, 2 + o], abs=1e-7
            )


def test_the_commands(command):
    typed = "2.1000000000000000000001"
    crossings = command(f"track --gamma {typed} --prove --no-anneal --out run --json").json["crossings"]
    assert [c["proof"]["parameter"] for c in crossings] == [typed] * 2
    rows = list(csv.DictReader(Path("run/crossings.csv").read_text().splitlines()))
    stored = bifur.load("run/graph.h5")
    for row, own in zip(rows, stored.crossings, strict=True):
        mean, radius = Fraction(own.proof.mean), Fraction(own.proof.radius)
        assert Fraction(row["proof_low"]) < mean - radius and mean + radius < Fraction(row["proof_high"])
    assert command("verify run/graph.h5 --json").json["holds"]
    first, second = stored.crossings
    for forged in (
        replace(first, proof=second.proof),
        replace(first, m=0.05),
        replace(first, proof=replace(first.proof, radius=1e-30)),
        replace(first, proof=proved().crossings[0].proof, m=proved().crossings[0].m),
    ):
        stored.crossings[0] = forged
        stored.save("forged.h5")
        outcome = command("verify forged.h5 --json")
        assert outcome.status == 1 and [c["holds"] for c in outcome.json["certificates"]] == [False, True]
    for damage in ({"m": None}, {"phases": (1, 2)}, {"phases": ("spots",)}):
        stored.crossings[0] = replace(first, **damage)
        stored.save("damaged.h5")
        assert command("verify damaged.h5").is_refusal("damaged")
    Path("cut.h5").write_bytes(Path("run/graph.h5").read_bytes()[:3000])
    assert command("verify cut.h5").is_refusal("cut.h5")


def test_a_certificate_does_not_vouch_for_the_name_of_another_phase(command):
    proved().save("graph.h5")
    diagram = bifur.load("graph.h5")
    diagram.branch("stripes").name = "gyroid"
    diagram.crossings[0] = replace(diagram.crossings[0], phases=("gyroid", "spots"))
    diagram.save("graph.h5")
    assert command("verify graph.h5 --json").json["certificates"][0]["flaw"] == "the certificate is for other phases"


def test_a_stored_certificate_of_format_2_still_holds(command):
    assert command("verify", str(Path(__file__).parents[1] / "stores" / "proved-2.h5")).status == 0


def test_a_finished_run_is_proved_by_resuming_it(command):
    assert command("track --gamma 2.1 --no-anneal --out run --json").json["crossings"][0]["proof"] is None
    assert command("verify run").is_refusal("no certificates")
    assert command("track --gamma 2.1 --no-anneal --out run --resume --prove").status == 0
    assert command("verify run").status == 0
    rows = command("study crossings --gamma 2.1 --prove --out report --json").json["crossings"]
    assert all(row["proof_low"] in Path("report/report.html").read_text(encoding="utf-8") for row in rows)


def test_other_models_and_parameters_are_refused():
    with pytest.raises(bifur.InputError, match="ScreenedCopolymer"):
        bifur.prove(bifur.track_patterns(ScreenedCopolymer(), ["stripes"]))
    with pytest.raises(bifur.InputError, match="parameter"):
        bifur.prove(proved(), "2.6")

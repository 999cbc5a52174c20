"""The figures of the `paper` study."""

import numpy as np

import bifur
from bifur.report import draw_field, phase_colour
from dynamics import Field, Model, classify, radial_spectrum
from dynamics.anneal import AnnealResult
from studies.common import Array
from studies.report import Report

__all__ = ["energies", "sparse_spots", "spectra", "squares", "typical_states", "weighting"]

#: A result, and its box at the end of each stage
Filmed = tuple[AnnealResult, dict[float, Field]]


def typical_states(report: Report, results: dict[float, AnnealResult]) -> None:
    """Figure 1 of the paper."""
    with report.figure("typical-states", "Long-time states in a small box. The last has no weighting.", 2.7) as figure:
        for ax, (m, result) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
            draw_field(ax, result.box)
            ax.set_title(f"m = {m:g}: {result.pattern}")


def weighting(report: Report, runs: dict[tuple[float, float], Filmed]) -> None:
    """The same start with and without weighting."""
    caption = "Before the weighting, after it, and at the end. The movies are beside this page."
    with report.figure("weighting", caption, 5.7) as figure:
        for column, ((m, rho), (result, snapshots)) in zip(figure.subplots(3, len(runs)).T, runs.items(), strict=True):
            shown = [(f"t = {time:g}", field) for time, field in list(snapshots.items())[:2]] + [("end", result.box)]
            for ax, (label, field) in zip(column, shown, strict=True):
                draw_field(ax, field)
                ax.set_ylabel(label)
            column[0].set_title(f"m = {m:g}, ρ = {rho:g}")
            column[-1].set_xlabel(f"E = {result.energy:.6f}")


def _history(result: AnnealResult, name: str) -> Array:
    return np.array([(record.time, getattr(record, name)) for record in result.history if record.time > 0]).T


def energies(report: Report, results: dict[float, AnnealResult]) -> None:
    """Energy over time for each ρ."""
    with report.figure("energy-over-time", "Energy over time at m = 0.1, for each ρ.", 3.4) as figure:
        ax = figure.subplots()
        for rho, result in results.items():
            ax.plot(*_history(result, "energy"), "-" if rho else "k--", linewidth=1, label=f"ρ = {rho:g}")
        lowest, plain = min(result.energy for result in results.values()), _history(results[0], "energy")[1]
        span = plain[len(plain) // 10] - lowest
        ax.set(xlabel="time", ylabel="E", ylim=(lowest - 0.1 * span, lowest + 2.5 * span))
        ax.legend(loc="upper right", ncols=2)


def spectra(report: Report, model: Model, runs: dict[float, Filmed]) -> None:
    """k* over time, and the spectrum before the weighting and at the end."""
    with report.figure(
        "spectra", "The dominant wavenumber, and the variance in each shell, at m = 0.1.", 2.6
    ) as figure:
        history, before, after = figure.subplots(1, 3)
        for rho, (result, _) in runs.items():
            line = "C0-" if rho else "k--"
            history.plot(*_history(result, "wavenumber"), line, linewidth=1, label=f"ρ = {rho:g}")
            after.semilogy(*radial_spectrum(result.box), line, linewidth=1)
        before.semilogy(*radial_spectrum(next(iter(runs[0][1].values()))), "k", linewidth=1)
        history.set(title="(a) k*", xlabel="time", ylim=(0, 2 * model.critical_wavenumber))
        history.legend(loc="lower right")
        for ax, title in ((before, "(b) Before weighting"), (after, "(c) At the end")):
            ax.set(title=title, xlabel="k", xlim=(0, 5 * model.critical_wavenumber), ylim=(1e-7, 1))


def sparse_spots(report: Report, model: Model, fields: list[Field], times: tuple[float, float]) -> None:
    """The metastable state."""
    first, last = (model.energy(field) for field in fields)
    m, branch = fields[0].mean, bifur.track_patterns(model, ["spots"]).branch("spots")
    ground = bifur.pattern_at(model, branch, m).measures["energy"]
    report.text(
        f"Sparse spots at m = {m:.3g}: the energy falls by {first - last:.1e} between the two times, "
        f"and ends {last - ground:.1e} above the ground state."
    )
    with report.figure("metastable", f"Sparse spots at m = {m:.3g}.", 3.7) as figure:
        for ax, time, field in zip(figure.subplots(1, 2), times, fields, strict=True):
            draw_field(ax, field)
            ax.set_title(f"t = {time:g}: {classify(field)}, E = {model.energy(field):.7f}")


def squares(report: Report, model: Model, hexagons: bifur.Branch, squares: bifur.Branch) -> None:
    """Far-apart spots on both lattices, and the difference in energy."""
    m = squares.parameters
    gaps = squares.measures["energy"] - [bifur.pattern_at(model, hexagons, x).measures["energy"] for x in m]
    rows = [
        {"m": x, "squares_above_spots": gap, "squares_stable": bool(s)}
        for x, gap, s in zip(m.tolist(), gaps.tolist(), squares.stable, strict=True)
    ]
    report.table("squares", "Squares against hexagons, each at its best period", list(rows[0]), rows)
    report.text(
        f"Squares lie {gaps.min():.1e} to {gaps.max():.1e} above hexagons, "
        f"and are stable at {squares.stable.sum()} of {len(m)} points."
    )
    with report.figure("squares", "Far-apart spots, and the cost of the square lattice.", 2.6) as figure:
        *pictures, ax = figure.subplots(1, 3)
        for picture, branch in zip(pictures, (hexagons, squares), strict=True):
            draw_field(picture, bifur.pattern_field(branch, -1), 7 * np.pi / hexagons.measures["wavenumber"][-1])
            picture.set_title(f"{branch.name}, m = {branch.parameters[-1]:.3g}")
        ax.plot(m, gaps, color=phase_colour("squares"))
        ax.set(xlabel="mean m", ylabel="E(squares) − E(spots)", ylim=(min(0.0, gaps.min()), None))

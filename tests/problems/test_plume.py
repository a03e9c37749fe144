"""The problem in time, against manufactured solutions and a balance of heat."""

import numpy as np
import pytest
import skfem

from pbdw_dist.modelling.heat import CarriedHeat
from pbdw_dist.problems.plume import Plume

KAPPA, A = 0.05, 3 * np.pi / 4


def shape(x):
    """Zero at x = 0, and level at the other three sides."""
    return np.sin(A * x[0]) * np.cos(np.pi * x[1])


def flow(x):
    return np.stack([4 * x[1] * (1 - x[1]), 0.3 * np.sin(np.pi * x[1])])


def error(cells, substeps, amplitude, rate):
    """In L², at t = 1, for the solution amplitude(t) · shape(x)."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(0, 2, 2 * cells + 1), np.linspace(0, 1, cells + 1))

    def source(x, t):
        along = A * np.cos(A * x[0]) * np.cos(np.pi * x[1])
        across = -np.pi * np.sin(A * x[0]) * np.sin(np.pi * x[1])
        moved = flow(x)[0] * along + flow(x)[1] * across + KAPPA * (A**2 + np.pi**2) * shape(x)
        return rate(t) * shape(x) + amplitude(t) * moved

    heat = CarriedHeat(mesh, cold=lambda x: x[0] == 0)
    field = heat.run(flow, KAPPA, source, np.linspace(0, 1, 3), substeps)[-1]
    basis = skfem.Basis(mesh, skfem.ElementTriP2(), intorder=8)
    square = skfem.Functional(lambda w: (w.u - amplitude(1) * shape(w.x)) ** 2)
    return np.sqrt(square.assemble(basis, u=basis.interpolate(field)))


def test_the_error_is_of_third_order_in_space():
    """Crank–Nicolson is exact for a solution that is linear in time."""
    errors = [error(cells, 10, lambda t: t, lambda t: 1) for cells in (8, 16, 32)]
    assert -np.diff(np.log2(errors)) == pytest.approx([3, 3], abs=0.15)


def test_the_error_is_of_second_order_in_time():
    wave = (lambda t: np.sin(5 * t)), (lambda t: 5 * np.cos(5 * t))
    errors = [error(20, substeps, *wave) for substeps in (4, 8, 16)]
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.1)


def test_heat_builds_up_at_unit_power_and_moves_with_the_heater_and_the_flow():
    """Before it meets a boundary, the flow is along x and conduction moves no centre of heat."""
    problem, t, omega = Plume(), 0.5, 2 * np.pi * 0.6
    heat = problem.space.mass @ problem.solve(speed=1.0, frequency=0.6, bias=0.0)[5]
    x, y = heat @ problem.space.nodes / heat.sum()
    assert problem.snapshot_times[5] == t
    assert heat.sum() == pytest.approx(t, rel=2e-3)
    assert y == pytest.approx(0.5 + 0.25 * (1 - np.cos(omega * t)) / (omega * t), abs=2e-3)
    # Heat let out at time s has drifted at the mean of 4y(1 − y) over its widening Gaussian.
    s = (np.arange(1000) + 0.5) * t / 1000
    variance = 0.08**2 + 0.01 * (t - s)
    drift = (1 - 4 * ((0.25 * np.sin(omega * s)) ** 2 + variance)) * (t - s)
    assert x == pytest.approx(0.3 + drift.mean(), abs=2e-3)

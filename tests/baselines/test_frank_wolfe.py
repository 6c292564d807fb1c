from itertools import pairwise, product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from sixdma_baselines import solve
from sixdma_baselines.solvers.frank_wolfe.ascent import ascend
from sixdma_baselines.solvers.frank_wolfe.relaxation import Relaxation, pose_table
from sixdma_env import Objective, capacity, load_scenario

GRID = {"kind": "grid", "shape": (3, 2, 1), "angle_steps": 2}
SPHERE = {"kind": "sphere", "positions": 6, "rotations": 2}


def relaxed(poses, as_printed=False, **overrides):
    cell = load_scenario("tiny", poses=poses, mean_users=10, **overrides)
    return cell, Relaxation(Objective(cell, 5, 0), pose_table(cell.codebook), as_printed=as_printed)


def literal_lp(cell, costs, exclusive, reflection):
    """The optimum over (36e), (36f) and (39) to (45), with every w and w-bar."""
    book, surfaces = cell.codebook, range(cell.surfaces)
    count = book.position_index.max() + 1
    turns = len(book) // count
    distance = cdist(book.positions[::turns], book.positions[::turns])
    outward = (book.normals * book.positions).sum(axis=1).reshape(count, turns)
    names, rows = {}, []

    def variable(*name):
        return names.setdefault(name, len(names))

    for b in surfaces:
        rows += [
            ({variable(kind, b, i): sign for i in range(size)}, sign)
            for kind, size in (("s", count), ("g", turns))
            for sign in (1, -1)
        ]

    def product_of(left, right, *name):
        w = variable(*name)
        rows.extend(
            [({w: 1, left: -1}, 0), ({w: 1, right: -1}, 0), ({w: -1, left: 1, right: 1}, 1)]
        )
        return w

    facing = {
        (b, v): {
            product_of(variable("s", v, m), variable("g", b, t), "w", b, v, m, t): outward[m, t]
            for m, t in np.ndindex(outward.shape)
        }
        for b, v in product(surfaces, repeat=2)
    }
    for b, v in product(surfaces, repeat=2):
        own = {w: -value for w, value in facing[b, b].items()}
        if b == v:
            rows.append((own, 0))
            continue
        apart = {
            product_of(variable("s", b, m), variable("s", v, n), "bar", b, v, m, n): -distance[m, n]
            for m, n in np.ndindex(distance.shape)
        }
        rows.append((apart, -cell.min_distance_m))
        if reflection:
            rows.append((facing[b, v] | own, 0))
    if exclusive:
        rows += [({variable("s", b, m): 1 for b in surfaces}, 1) for m in range(count)]
    matrix = sparse.dok_array((len(rows), len(names)))
    for index, (terms, _) in enumerate(rows):
        for column, value in terms.items():
            matrix[index, column] = value
    objective = np.pad(-costs.ravel(), (0, len(names) - costs.size))
    return -linprog(objective, matrix, [limit for _, limit in rows], bounds=(0, 1)).fun


@pytest.mark.parametrize("exclusive", [False, True])
@pytest.mark.parametrize("poses", [GRID, SPHERE])
def test_cuts_reach_the_optimum_of_the_literal_lp(poses, exclusive):
    cell, relaxation = relaxed(poses, not exclusive, min_distance_m=0.7)
    start, rng = relaxation.point_of(solve("random", cell).layout), np.random.default_rng(0)
    polytope, binding = relaxation.polytope(), 0
    for _ in range(4):
        costs = rng.random(start.shape[1]) + 0.5 * rng.random(start.shape)
        expected = literal_lp(cell, costs, exclusive, reflection=poses is GRID)
        point, _ = polytope.best_point(costs, start, tolerance=0, rounds=500)
        assert np.vdot(costs, point) == pytest.approx(expected, abs=1e-6)
        rough, gap = relaxation.polytope().best_point(costs, start, 0.02, rounds=2)
        assert polytope.slack(rough).min() > -1e-7
        assert np.vdot(costs, rough) - 1e-6 <= expected <= np.vdot(costs, rough) + gap + 1e-6
        binding += (abs(point - point.round()) > 1e-6).any()
    assert binding


@pytest.mark.parametrize("poses", [GRID, SPHERE])
def test_gradient_matches_finite_differences(poses):
    cell, relaxation = relaxed(poses)
    layout = solve("random", cell).layout
    corner = relaxation.point_of(layout)
    assert relaxation.at(corner).value == pytest.approx(capacity(cell, layout, 5).mean)
    point = np.random.default_rng(0).uniform(0.05, 0.3, corner.shape)
    gradient = relaxation.gradient(point, relaxation.slopes(relaxation.at(point)))
    for index in np.ndindex(point.shape):
        nudge = np.zeros(point.shape)
        nudge[index] = 1e-5
        rise = relaxation.at(point + nudge).value - relaxation.at(point - nudge).value
        assert gradient[index] == pytest.approx(rise / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("poses", [GRID, SPHERE])
def test_iterates_rise_and_stay_in_the_polytope(poses):
    cell, relaxation = relaxed(poses)
    start = relaxation.point_of(solve("random", cell).layout)
    points = [start, *(point for point, _ in ascend(relaxation, start, 8))]
    assert len(points) > 2
    assert all(relaxation.at(a).value < relaxation.at(b).value for a, b in pairwise(points))
    assert min(relaxation.polytope().slack(point).min() for point in points) > -1e-7


def test_it_is_a_strong_rival_on_the_papers_cell():
    cell = load_scenario()
    assert capacity(cell, solve("frank-wolfe", cell, starts=1).layout, seed=1).low > 58


def test_the_papers_algorithm_is_its_loop_and_its_rounding_and_no_more():
    cell = load_scenario("tiny", poses={"positions": 30}, mean_users=10)
    relaxation = Relaxation(Objective(cell, 5, 3), pose_table(cell.codebook), as_printed=True)
    start = relaxation.point_of(solve("random", cell, 3).layout)
    *_, (last, _) = ascend(relaxation, start, 6)
    usage = last[:, :30].T @ last[:, 30:]
    top = np.argsort(-usage.sum(axis=1))[:3]
    found = solve("frank-wolfe-paper", cell, 3, drops=5, starts=1, iterations=6).layout
    assert sorted(found) == sorted(2 * top + usage[top].argmax(axis=1))


def test_as_printed_the_lp_lets_surfaces_share_a_position():
    for as_printed in (True, False):
        cell, relaxation = relaxed(SPHERE, as_printed)
        start = relaxation.point_of(solve("random", cell).layout)
        best = relaxation.polytope().best_point(np.eye(8)[[0, 0, 0]], start, 0, 50)[0]
        assert (best[:, 0].sum() > 1.5) == as_printed


def test_the_working_set_can_be_lifted(monkeypatch):
    cell = load_scenario("tiny", poses={"kind": "grid", "shape": (4, 4, 3)}, mean_users=3)
    sizes = []
    polytope = Relaxation.polytope
    monkeypatch.setattr(Relaxation, "polytope", lambda r: sizes.append(len(r.table)) or polytope(r))
    for working_set in (True, False):
        solve("frank-wolfe-paper", cell, drops=1, starts=1, iterations=1, working_set=working_set)
    assert sizes == [44, 48]

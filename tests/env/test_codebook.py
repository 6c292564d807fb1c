from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracle
from helpers import SMALL_GRID
from sixdma_env import InputError, NoLayoutError, load_scenario, round_scores

CODEBOOKS = [
    SMALL_GRID,
    {"kind": "sphere", "positions": 130, "rotations": 2},
    {"kind": "circle", "positions": 5, "rotations": 9},
]


def test_sphere_follows_the_model():
    book = load_scenario(poses={"rotations": 6}).codebook
    height, azimuth = 1 - 15 / 100, 7 * np.pi * (3 - 5**0.5)
    across = (1 - height**2) ** 0.5
    point = np.array([across * np.cos(azimuth), across * np.sin(azimuth), height])
    assert np.allclose(book.positions[7 * 6 : 8 * 6], point / 2)
    assert np.allclose(book.normals[7 * 6], point)
    assert book.rotations[7 * 6][2, 1] == 0
    for pose in range(7 * 6 + 1, 8 * 6):  # a facet's plane touches exactly three positions
        heights = (book.positions[::6] - book.positions[pose]) @ book.normals[pose]
        assert (abs(heights) < 1e-9).sum() == 3 and heights.max() < 1e-9
    assert all(book.mask([pose]).sum() == 594 for pose in range(600))
    with pytest.raises(InputError, match=r"poses\.rotations: must be from 1 to 6"):
        load_scenario(poses={"rotations": 7})


def test_grid_follows_the_model():
    book = load_scenario("paper-offline").codebook
    pose = ((2 * 10 + 9) * 6 + 1) * 27 + (1 * 3 + 2) * 3 + 0
    assert len(book) == 16_200
    assert np.allclose(book.positions[pose], [-0.5 + 2 / 9, 0.5, -0.3])
    assert np.allclose(book.rotations[pose], oracle.rotation(2 * np.pi / 3, 4 * np.pi / 3, 0))


@pytest.mark.parametrize(
    "poses", [*CODEBOOKS, {"kind": "grid", "shape": (2, 1, 1), "angle_steps": 4}]
)
def test_rotations_are_proper_and_their_angles_round_trip(poses):
    book = load_scenario(poses=poses, surfaces=1).codebook
    assert np.allclose(np.linalg.det(book.rotations), 1)
    rebuilt = [oracle.rotation(*angles) for angles in np.radians(book.angles_deg)]
    assert np.allclose(rebuilt, book.rotations, atol=1e-9)


@given(st.sampled_from(CODEBOOKS), st.integers(0, 2**32))
def test_mask_and_violations_are_the_constraints(poses, seed):
    cell, rng = load_scenario(poses=poses, surfaces=3), np.random.default_rng(seed)
    book, layout = cell.codebook, []
    for _ in range(3):
        mask = book.mask(layout)
        assert mask.tolist() == [oracle.is_feasible(cell, [*layout, p]) for p in range(len(book))]
        anything = [*layout, rng.integers(len(book))]
        assert (book.violations(anything) == []) == oracle.is_feasible(cell, anything)
        if not mask.any():
            break
        layout.append(rng.choice(np.flatnonzero(mask)))


def test_violations_name_the_constraint_and_the_surfaces():
    rows = [
        [0.5, 0, 0, 0, 0, 0],
        [0.2, 0, 0, 0, 0, 0],
        [0.5, 0.1, 0, 0, 0, 0],
        [-0.5, 0, 0, 0, 0, 0],
    ]
    book = load_scenario(surfaces=1, poses={"kind": "table", "table": rows}).codebook
    assert book.violations([0, 1]) == [("reflection", (1, 0))]
    assert book.violations([0, 2]) == [("distance", (0, 1))]
    assert book.violations([3]) == [("blockage", (0,))]


def test_rounding_on_the_sphere_is_top_b():
    book, scores = load_scenario().codebook, np.random.default_rng(0).random((100, 2))
    top = np.argsort(-scores.max(axis=1))[:16]
    assert (
        round_scores(book, scores.ravel(), 16).tolist()
        == (2 * top + scores[top].argmax(1)).tolist()
    )
    assert round_scores(book, np.zeros(200), 3).tolist() == [0, 2, 4]


def test_rounding_backs_out_of_dead_ends_on_the_paper_grid():
    cell, rng, dead_ends = load_scenario("paper-offline"), np.random.default_rng(0), 0
    book = cell.codebook
    for _ in range(60):
        scores, plain = rng.random(len(book)), []
        while len(plain) < 16 and (mask := book.mask(plain)).any():
            plain.append(int((scores * mask).argmax()))
        layout = round_scores(book, scores, 16).tolist()
        assert len(layout) == 16 and oracle.is_feasible(cell, layout)
        assert layout == plain or len(plain) < 16
        dead_ends += len(plain) < 16
    assert dead_ends >= 3


@given(st.integers(0, 2**32), st.integers(3, 5))
def test_rounding_finds_a_layout_exactly_when_there_is_one(seed, surfaces):
    rng = np.random.default_rng(seed)
    rows = np.hstack([rng.uniform(-0.5, 0.5, (14, 3)), rng.uniform(-180, 180, (14, 3))])
    rows[0] = [0.5, 0, 0, 0, 0, 0]
    cell = load_scenario(surfaces=surfaces, poses={"kind": "table", "table": rows})
    usable = np.flatnonzero(cell.codebook.mask())
    if any(oracle.is_feasible(cell, layout) for layout in combinations(usable, surfaces)):
        layout = round_scores(cell.codebook, rng.random(14), surfaces)
        assert len(layout) == surfaces and oracle.is_feasible(cell, layout)
    else:
        with pytest.raises(NoLayoutError, match="there is no feasible layout"):
            round_scores(cell.codebook, rng.random(14), surfaces)

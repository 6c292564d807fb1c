"""The downlink under one power budget, and built-in links that have no kernel."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import env_id, play
from sixdma_baselines import solve
from sixdma_env import (
    InputError,
    Objective,
    SixdmaWarning,
    capacity,
    load_scenario,
    physics,
    violations,
)
from sixdma_env.radio import scorer

DOWNLINK = {"link": "downlink-wmmse", "station_power_mw": 900}


def beams_by_the_book(h, budget):
    """Those of the start and of each update, on the antennas' side."""
    antennas, users = h.shape
    beams = h @ np.linalg.inv(users / budget * np.eye(users) + h.conj().T @ h)
    for _ in range(21):
        beams = beams * np.sqrt(budget) / np.linalg.norm(beams)
        yield beams
        u = np.diag(h.conj().T @ beams) / (1 + (abs(h.conj().T @ beams) ** 2).sum(axis=1))
        v = 2 ** rates_of(h, beams)
        a = v * abs(u) ** 2
        covariance = h * a @ h.conj().T + a.sum() / budget * np.eye(antennas)
        beams = np.linalg.solve(covariance, h * v * u)


def rates_of(h, beams):
    heard = abs(h.conj().T @ beams) ** 2
    return np.log2((1 + heard.sum(axis=1)) / (1 + heard.sum(axis=1) - np.diag(heard)))


@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(1, 9), st.floats(0.01, 100))
def test_wmmse_is_the_books_and_never_falls_below_its_start(seed, antennas, users, budget):
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(antennas, users, 2)) @ [1, 1j] * rng.uniform(0.1, 3, users)
    steps = list(beams_by_the_book(h, budget))
    rates = physics.downlink_wmmse(h, budget)
    assert rates == pytest.approx(rates_of(h, steps[-1]), abs=1e-7)
    assert rates.sum() > max(rates_of(h, beams).sum() for beams in steps) - 1e-6
    # Even with no interference, each user's rate takes this much power.
    assert ((2**rates - 1) / np.linalg.norm(h, axis=0) ** 2).sum() < budget * (1 + 1e-9)
    padded = np.hstack([h, 0 * h])
    assert physics.downlink_wmmse(padded, budget, users)[:users] == pytest.approx(rates, abs=1e-7)


def test_one_user_gets_the_whole_budget_and_no_channel_gives_nothing():
    assert physics.downlink_wmmse([[3], [4]], 2) == pytest.approx([np.log2(51)])
    assert not physics.downlink_wmmse(np.zeros((2, 3))).any()


@pytest.mark.parametrize("link", ["mmse", "zf", "mrc", "downlink-rzf", "downlink-wmmse"])
def test_a_link_works_everywhere_from_its_definition_alone(link, monkeypatch):
    fields = DOWNLINK if link == "downlink-wmmse" else {"link": link}
    cell = load_scenario("tiny", mean_users=3, element_polarisation="cross", **fields)

    def figures():
        steps = play(gymnasium.make(env_id("Placement"), scenario=cell, drops=3), 0)
        gains = Objective(cell, 6).gains([0], [9, 14, 20])
        return [capacity(cell, [0, 9, 20], 60).mean, *gains, *(step[1] for step in steps)]

    with_kernel = figures()
    monkeypatch.setitem(scorer._LINKS, link, (scorer._LINKS[link][0], None))
    monkeypatch.setattr(scorer, "linear", None)
    assert figures() == pytest.approx(with_kernel, rel=1e-6)


def test_the_budget_alone_sets_the_power_on_cells_whose_power_varies():
    varied = load_scenario("varied-cells", **DOWNLINK)
    assert varied.ranges.tx_power_mw is None
    cell = varied.cell(0)
    layout = solve("random", cell).layout
    expected = capacity(cell.model_copy(update={"tx_power_mw": 3.0}), layout, 10).mean
    assert capacity(cell, layout, 10).mean == pytest.approx(expected)
    with pytest.raises(InputError, match="no effect beside station_power_mw"):
        load_scenario(varied, ranges={"tx_power_mw": (1, 5)})


@pytest.mark.parametrize(
    ("task", "fields", "key", "per_decade"),
    [
        ("Placement", {}, "snr", 0.1),
        ("Steering", {"survey": {"seed": 0}}, "snr", 0.1),
        ("Tracking", {}, "snr", 0.1),
        ("Placement", {"others": [{"role": "target", "distance_m": 50}]}, "target_snr", 0.1),
        ("Placement", {"csi": "instantaneous"}, "paths", 0.1),
    ],
)
def test_observations_follow_the_stations_power_alone(task, fields, key, per_decade):
    def seen(**powers):
        cell = load_scenario("tiny", link="downlink-wmmse", **fields, **powers).cell(0)
        observation = gymnasium.make(env_id(task), scenario=cell).reset(seed=0)[0]
        if key == "paths":
            return observation[key][3]  # the first path's size
        return observation[key][observation[key.replace("snr", "users")].argmax()]

    usual = seen(station_power_mw=900)
    assert seen(station_power_mw=9000) - usual == pytest.approx(per_decade, abs=1e-5)


def test_a_budget_of_the_usual_power_for_each_user_is_observed_as_none_is():
    cells = [load_scenario("tiny", link="downlink-wmmse", station_power_mw=p) for p in (None, 2400)]
    first, second = (gymnasium.make(env_id("Placement"), scenario=one) for one in cells)
    assert first.reset(seed=0)[0]["snr"] == pytest.approx(second.reset(seed=0)[0]["snr"], abs=1e-5)


def test_a_users_power_beside_the_budget_is_refused_unless_it_sets_the_noise():
    with pytest.raises(InputError, match="tx_power_mw: it has no effect"):
        load_scenario("tiny", tx_power_mw=600, **DOWNLINK)
    with pytest.warns(SixdmaWarning, match="more noise, and lower rates"):
        load_scenario("tiny", tx_power_mw=600, snr_db=5, **DOWNLINK)


@pytest.mark.parametrize("link", ["joint", "downlink-rzf", physics.mmse])
def test_other_links_refuse_a_budget(link):
    with pytest.raises(InputError, match="only the link downlink-wmmse"):
        load_scenario(link=link, station_power_mw=2000)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("greedy", {"drops": 8}),
        ("frank-wolfe", {"drops": 8}),
        ("least-squares", {"budget": 60}),
        ("gradient", {"iterations": 20, "drops": 8, "starts": 1, "start": "spread"}),
    ],
)
def test_solvers_raise_the_downlink(method, options):
    cell = load_scenario("tiny", mean_users=6, **DOWNLINK)
    layout = solve(method, cell, **options).layout
    chance = np.mean([capacity(cell, solve("random", cell, s).layout, 100).mean for s in range(9)])
    assert not violations(cell, layout) and capacity(cell, layout, 100).mean > 1.1 * chance

"""What a letter needs: training seeds, curves of learning, CDFs, layouts and parameters."""

import pickle
import re
import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from helpers import ROOT, env_id, short_episodes
from sixdma_agents import (
    Validation,
    catalogue,
    from_sb3,
    load,
    make_ppo,
    make_vec_env,
    plot_training,
)
from sixdma_agents.train import validation_seed
from sixdma_agents.train.loop import train_one
from sixdma_baselines import benchmark, load_results, solve, suite, sweep
from sixdma_env import (
    InputError,
    Objective,
    Poses,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    plot_layout,
    sum_rate,
    user_rates,
)
from sixdma_env.rendering.layouts import gain_by_direction
from sixdma_env.rendering.scene import Scene

JAMMER = {"role": "interferer", "distance_m": 80, "radius_m": 10}
FAMILY = load_scenario("varied-cells", surfaces=3, poses={"positions": 12}, link="mmse")
FEW = {"cells": 3, "drops": 60}


@pytest.mark.parametrize("function", [user_rates, sum_rate, channel_matrix])
@pytest.mark.parametrize(
    "fields",
    [
        {"fading": {"k_factor_db": 0}},
        {"others": [JAMMER | {"azimuth_deg": 0, "elevation_deg": 0}]},
        {"element_polarisation": "cross", "user_polarisation": "random"},
    ],
)
def test_without_a_seed_what_is_random_is_drawn_afresh(function, fields):
    given = load_scenario("tiny", link="mmse", **fields), [0, 2, 4], [[50, 0, 0]]
    is_random = function is not channel_matrix or "others" not in fields
    assert np.array_equal(function(*given), function(*given)) != is_random
    assert np.array_equal(function(*given, seed=0), function(*given, seed=0))


@pytest.mark.parametrize("fields", [{}, {"survey": {"users": 4}}, {"pool": True}])
def test_a_power_in_dbm_stays_when_the_users_power_changes(fields):
    def heard(family, seed):
        drops = Objective(family.cell(seed).believed(), 3).drops.interferers
        return abs(drops.unpacked(0.125)[0].gains).ravel()

    placed = JAMMER | {"azimuth_deg": 0, "elevation_deg": 0, "radius_m": 0}
    absolute = load_scenario(FAMILY, others=[placed | {"power_dbm": 30}], **fields)
    relative = load_scenario("tiny", tx_power_mw=10, others=[placed | {"power_db": 20}])
    for seed in range(3):
        assert heard(absolute, seed) == pytest.approx(heard(relative, 0))
    with pytest.raises(InputError, match="not both"):
        load_scenario(others=[JAMMER | {"power_db": 3, "power_dbm": 3}])


def test_the_users_power_is_swept_in_dbm():
    swept = sweep(["random"], FAMILY, vary={"tx_power_dbm": [10, 20]}, **FEW)
    assert [one.cell(0).tx_power_mw for one in swept.results] == pytest.approx([10, 100])
    assert swept.plot("scores").axes[0].get_xlabel() == "transmit power (dBm)"


@pytest.mark.slow
def test_every_table_and_caption_of_a_sweep_keeps_the_caveats():
    scenario = load_scenario(FAMILY, surfaces=4, others=[JAMMER | {"power_dbm": 0}], survey={})
    methods = {
        "FW": "frank-wolfe-paper,starts=1,iterations=1,drops=2",
        "csm": "csm@5",
        "fpa": "fpa",
        "fixed": "fixed,drops=2,effort=1",
    }
    swept = sweep(
        methods, scenario, vary={"others.0.power_dbm": [20, 30]}, out="out", cells=2, drops=2
    )
    tables = Path("out/sweep.tex").read_text().split("\\begin{table")[1:]
    title = swept.plot().texts[0].get_text()
    for text in (str(swept), *tables, Path("out/sweep-caption.tex").read_text(), title):
        for caveat in (
            "FW aims at joint sum, no interferers",
            "of the true cell",
            "18 elements, against 16",
            "fitted once",
        ):
            assert caveat in " ".join(text.split())
    (axes,) = swept.plot("scores").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("jammer power (dBm)", "sum-rate (bit/s/Hz)")
    assert len(tables) == 2 and Path("out/sweep-leads.pdf").exists()
    assert "jammer power &  & 20, 30 dBm" in Path("out/parameters.tex").read_text()


def test_a_sweeps_bars_are_paired_and_it_draws_on_given_axes():
    swept = sweep(["formula", "greedy,drops=4"], FAMILY, vary={"surfaces": [2, 3]}, **FEW)
    axes = Figure().subplots()
    assert swept.plot(ax=axes, versus="formula") is axes.figure and len(axes.figure.axes) == 1
    (_, low), (_, high) = axes.containers[1][2][0].get_segments()[0]
    lead = swept.lead("greedy,drops=4", "formula", 2)
    assert (high - low) / 2 == pytest.approx(lead.half_width)
    assert lead.half_width < swept.score("formula", 2).half_width / 2
    assert not swept.plot(ax=Figure().subplots(), intervals=False).axes[0].collections


def weighted(rates, weight, floor=0):
    return weight * rates.sum() + floor


def test_a_sweep_labels_partials_by_the_argument_that_differs():
    utilities = [partial(weighted, weight=one, floor=1) for one in (3, 1)]
    swept = sweep(["random"], FAMILY, vary={"utility": utilities}, **FEW)
    (axes,) = swept.plot().axes
    assert axes.get_xlabel() == "weight" and axes.lines[0].get_xdata().tolist() == [1, 3]
    high, low = (swept.score("random", one).mean - 1 for one in utilities)
    assert high == pytest.approx(3 * low)


def test_training_seeds_share_a_row_with_the_suites_intervals(short_suite):
    seeds = ["random", "formula", "greedy,drops=4"]
    board = suite({"mine": seeds}, "sphere")
    results = benchmark(
        {"mine": seeds, "random": "random"},
        "varied-cells",
        cells=2,
        drops=500,
        bound=False,
        out="out",
    )
    assert np.array_equal(results.values_by_seed("mine"), board.values_by_seed("sphere", "mine"))
    assert results.score("mine").mean == pytest.approx(results.values("mine").mean())
    assert "cover the training seeds" in str(results) == str(load_results("out"))
    lead, by_seed = (
        results.difference("mine", "random"),
        results.values_by_seed("mine").mean(axis=1),
    )
    assert lead.half_width > 4.3 * by_seed.std(ddof=1) / 3**0.5
    assert (
        results.solution("mine", 1, 2).layout
        == solve("greedy", results.cell(1), 1_000_001, drops=4).layout.tolist()
    )


def test_a_sweep_takes_a_pattern_of_files_as_training_seeds():
    for seed in range(2):
        from_sb3(make_ppo(make_vec_env(env_id("Measurement"), 2, scenario="tiny"), seed)).save(
            f"seed-{seed}.safetensors"
        )
    swept = sweep({"mine": "seed-*.safetensors"}, "tiny", vary={"method.budget": [2, 3]}, **FEW)
    assert swept.results[1].values_by_seed("mine").shape == (2, 3)
    assert swept.results[1].solution("mine", 0, 1).measurements == 3


@pytest.mark.parametrize("method", ["greedy,drops=4", "fpa", "planes"])
def test_user_rates_are_those_of_the_drops_that_scored(method):
    family = load_scenario(FAMILY, others=[JAMMER], fading={"k_factor_db": 0})
    benchmark([method], family, out="out", **FEW)
    results = load_results("out")
    rates = results.user_rates(method)
    assert rates.sum() / (3 * 60) == pytest.approx(results.score(method).mean) and rates.min() > 0
    seed = results.data["scoring_seeds"][2]
    assert evaluate(results.cell(2), results.solution(method, 2), 60, seed).mean == pytest.approx(
        results.values(method)[2]
    )
    line = results.plot(kind="cdf").axes[0].lines[0]
    assert np.interp(0.5, line.get_ydata(), line.get_xdata()) == pytest.approx(np.median(rates))


@pytest.mark.parametrize(
    "folder", ["format-1", "format-2/layout", "format-3/layout", "format-4/layout"]
)
def test_layouts_of_earlier_releases_come_back_with_their_cells(folder):
    results = load_results(ROOT / "tests/stored" / folder)
    for method in set(results.methods) - set(results.failures):
        drops, seed = results.data["drops"], results.data["scoring_seeds"][0]
        again = evaluate(results.cell(0), results.solution(method), drops, seed).mean
        assert again == pytest.approx(results.data["records"][method][0]["score"], rel=1e-6)
        if results.cell(0).link != "joint":
            stored = np.mean([one["sum_rate"] for one in results.data["records"][method]])
            assert results.user_rates(method).sum() / drops / len(
                results.data["cell_seeds"]
            ) == pytest.approx(stored)


def test_a_link_that_cannot_be_stored_still_has_rates_and_the_joint_link_has_none():
    results = benchmark(
        ["random"], load_scenario(FAMILY, link=lambda h: np.ones(h.shape[1])), **FEW
    )
    assert set(results.user_rates("random")) == {1} and pickle.dumps(results)
    with pytest.raises(InputError, match="link='mmse'"):
        benchmark(["random"], "tiny", drops=2).plot(kind="cdf")


def test_a_layouts_picture_has_its_gain_where_it_faces_and_saves_with_real_fonts():
    cell = load_scenario("tiny", surfaces=1)
    facing = Poses([[0, 0.5, 0]], Rotation.from_euler("z", [[90]], degrees=True).as_matrix())
    gains = gain_by_direction(Scene.of(cell, facing, ""))
    assert np.unravel_index(gains.argmax(), gains.shape) == (30, 90)
    assert gains.max() == pytest.approx(8 + 10 * np.log10(4))
    plot_layout(cell, solve("fpa", cell)).savefig("layout.pdf")
    assert b"Type3" not in Path("layout.pdf").read_bytes()


@pytest.mark.parametrize(
    ("scenario", "task", "shown", "left_out"),
    [
        (
            "paper-online",
            "layout",
            [r"wavelength & $\lambda$ & 0.125 m", "hotspot 2 distance"],
            ["tracking", "mast", "user height", "polarisation"],
        ),
        ("varied-cells", "layout", ["6 to 600 mW", "user height"], ["60 mW", "hotspot 1"]),
        ("planar-array", "layout", ["SNR", "Rician factor"], ["noise", "path-loss", "transmit"]),
        ("tiny", "free-tracking", ["motor"], ["codebook", "drops"]),
        ("tiny", "tracking", ["cost per m", "codebook"], ["motor"]),
    ],
)
def test_the_parameters_leave_out_what_has_no_effect(scenario, task, shown, left_out):
    method = "random" if task == "layout" else "parked"
    benchmark([method], scenario, task=task, cells=1, drops=2, bound=False, out="out")
    table = Path("out/parameters.tex").read_text()
    assert (
        [one for one in shown if one not in table]
        == [one for one in left_out if one in table]
        == []
    )


def weights_of(model):
    return torch.cat([one.detach().flatten() for one in model.policy.parameters()])


@pytest.mark.parametrize("stock", [{}, {"policy": "MultiInputPolicy"}])
@pytest.mark.parametrize("task", ["Placement", "Measurement", "FreeTracking"])
@pytest.mark.slow
def test_validation_starts_at_step_0_and_changes_nothing_that_training_draws(task, stock):
    def trained(callback):
        env = make_vec_env(env_id(task), 4, **short_episodes(task))
        return make_ppo(env, 0, n_steps=4, **stock).learn(48, callback).learn(16, callback)

    model = trained(watch := Validation(every=32, cells=2))
    assert watch.steps == [0, 32, 48, 64] and np.shape(watch.scores) == (4, 2)
    assert weights_of(model).equal(weights_of(trained(None)))
    if task == "Placement":
        cell, seed = load_scenario("tiny"), validation_seed(1)
        assert watch.scores[-1][1] == capacity(cell, from_sb3(model)(cell), 200, seed).mean


@pytest.mark.slow
def test_a_short_run_of_the_command_gives_a_curve_that_is_drawn_beside_a_callbacks(
    short_rounds, monkeypatch
):
    learner = catalogue.learner_class("ppo-placement")

    monkeypatch.setattr(learner, "settings", learner.settings._replace(rollout=16, copies=4))
    train_one("ppo-placement", FAMILY, 0, 1, Path("run"))
    assert len(Path("run/validation.csv").read_text().splitlines()) == 1 + 9
    model = make_ppo(
        make_vec_env(env_id("Placement"), 4, scenario=FAMILY),
        init="run/best.safetensors",
        n_steps=32,
    )
    model.learn(128, watch := Validation(every=1, cells=3))
    axes = plot_training({"command": "run", "callback": watch, "both": ["run", watch]}).axes[0]
    command, callback, both = (line.get_ydata() for line in axes.lines)
    assert command[-1] == pytest.approx(callback[0]), "the same agent on the cells that both have"
    assert both[0] == pytest.approx((command[0] + callback[0]) / 2)
    assert load("run/best.safetensors").training["validation"] == pytest.approx(command[-1])
    assert plot_training({"old": ROOT / "tests/stored/format-3/training"}).axes[0].lines
    with pytest.raises(InputError, match="holds no scores"):
        plot_training({"mine": "nowhere"})


def test_the_docs_cramer_rao_bound_is_that_of_finite_differences():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/others.md").read_text(), re.DOTALL)
    (source,) = (one for one in blocks if "def angular_bound" in one)
    exec(source.partition("small =")[0], docs := {})

    def compared(_rates, drop):
        h, toward = drop.targets.h[:, 0], drop.targets.positions[0] / 60
        across = np.linalg.svd(toward[None])[2][1:]

        def signal(unknowns):  # two angles, and the signal's own phase
            phases = 2 * np.pi / 0.125 * drop.antennas @ (unknowns[:2] @ across) + unknowns[2]
            return h * np.exp(1j * phases)

        slopes = np.array([(signal(one) - signal(-one)) / 2e-6 for one in 1e-6 * np.eye(3)])
        fisher = 2 * 16 * (slopes.conj() @ slopes.T).real
        return docs["angular_bound"](drop) / np.linalg.inv(fisher).diagonal()[:2].sum()

    cell = load_scenario(
        FAMILY, others=[{"role": "target", "distance_m": 60}], utility=compared
    ).cell(0)
    assert evaluate(cell, solve("random", cell), 3).mean == pytest.approx(1, abs=1e-5)


def test_the_letter_is_short_and_uses_public_names_alone():
    lines = (ROOT / "scripts/examples/letter.py").read_text().splitlines()
    assert len(lines) <= 90
    for _, package, _, *names in (line.split() for line in lines if line.startswith("from sixdma")):
        assert {one.rstrip(",") for one in names} <= set(sys.modules[package].__all__)


@pytest.mark.slow
def test_the_letters_script_makes_all_its_files(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/examples")
    monkeypatch.setattr(sys, "argv", ["letter.py", "--quick"])
    assert runpy.run_path(str(ROOT / "scripts/examples/letter.py"))["results"].failures == {}
    figures = ["convergence", "cdf", "layout", "power", "jammer"]
    assert all(Path("letter", f"{one}.pdf").stat().st_size > 5000 for one in figures)
    assert all(Path("letter/table", one).exists() for one in ("results.tex", "parameters.tex"))

"""Every figure and table of a letter on a new network, under a jammer and from a survey.

It writes them to the folder `letter`. With --quick it only checks that it runs.
"""

import sys
from pathlib import Path

from attention import Attention

from sixdma_agents import Validation, from_sb3, make_ppo, make_vec_env, plot_training
from sixdma_baselines import benchmark, sweep
from sixdma_env import load_scenario, plot_layout

IS_QUICK = "--quick" in sys.argv
SEEDS, STEPS, CELLS, DROPS = (2, 1, 2, 4) if IS_QUICK else (3, 24_000, 12, 100)
OUT = Path("letter")

jammer = {"role": "interferer", "distance_m": 80, "radius_m": 20, "count": 4, "power_dbm": 40}
scenario = load_scenario(
    "random-cells",
    surfaces=6,
    poses={"positions": 30},
    mean_users=12,
    link="mmse",
    others=[jammer],
    survey={"users": 20, "direction_noise_deg": 10},
)

# Each network is trained with several seeds, and watched on the same validation cells.
NETWORKS: dict[str, dict] = {
    "proposed": {"network": Attention},
    "MLP": {"policy": "MultiInputPolicy"},
}
agents: dict[str, list] = {name: [] for name in NETWORKS}
watches: dict[str, list] = {name: [] for name in NETWORKS}
for name, network in NETWORKS.items():
    for seed in range(SEEDS):
        env = make_vec_env("SixDMA/Placement-v0", 64, scenario=scenario, drops=4)
        watch = Validation(every=4_000, cells=CELLS)
        model = make_ppo(env, seed, **network).learn(STEPS, callback=watch)
        agents[name].append(from_sb3(model))
        watches[name].append(watch)
figures = {"convergence": plot_training(watches)}

# A list of agents is one row, whose intervals cover the training seeds.
methods = agents | {
    "mixture-greedy": "mixture-greedy,drops=4",
    "Frank-Wolfe": "frank-wolfe-paper,starts=1,drops=16",
    "CSM": "csm@400",
    "fixed sectors": "fpa",
}
sizes: dict = {"cells": CELLS, "drops": DROPS, "versus": "proposed"}

# Each sweep's folder gets sweep.pdf, sweep-caption.tex and the paired differences.
POWERS = {"power": {"tx_power_dbm": [10, 17, 24]}, "jammer": {"others.0.power_dbm": [20, 40, 60]}}
for name, vary in POWERS.items():
    swept = sweep(methods, scenario, vary=vary, out=OUT / name, **sizes)
    figures[name] = swept.plot("scores", versus="proposed")

# This folder gets the table of rates and times as results.tex, and parameters.tex.
results = benchmark(methods, scenario, bound=False, out=OUT / "table", **sizes)
figures["cdf"] = results.plot(kind="cdf")
figures["layout"] = plot_layout(results.cell(0), results.solution("proposed", 0))
print(results)

for name, figure in figures.items():
    figure.savefig(OUT / f"{name}.pdf")
    figure.savefig(OUT / f"{name}.png", dpi=120)

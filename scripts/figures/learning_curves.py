"""Draw PPO's score against its training steps, with our network and with the stock one.

python scripts/figures/learning_curves.py [--out FOLDER]
"""

from typing import Any

import numpy as np
from common import parser_for, sized

from sixdma_agents import Validation, make_ppo, make_vec_env, plot_training
from sixdma_agents.ppo.settings import falling_rate
from sixdma_env.files import write_csv
from sixdma_env.rendering import save_figure

SEEDS = 3
STEPS = 60_000
NETWORKS: dict[str, dict[str, Any]] = {
    "GeometricNetwork": {},
    "stock MLP": {"policy": "MultiInputPolicy", "learning_rate": falling_rate(2e-3)},
}


def main() -> None:
    options = parser_for(__doc__, "learning-curves").parse_args()
    scenario = sized(options, "varied-cells")
    watches: dict[str, list[Validation]] = {name: [] for name in NETWORKS}
    rows = []
    for name, network in NETWORKS.items():
        for seed in range(SEEDS):
            env = make_vec_env("SixDMA/Placement-v0", 64, scenario=scenario, drops=6)
            watch = Validation(every=6_000, cells=2 if options.quick else 16)
            make_ppo(env, seed, **network).learn(1 if options.quick else STEPS, callback=watch)
            watches[name].append(watch)
            rows += [
                {"network": name, "seed": seed, "steps": steps, "score": round(np.mean(scores), 3)}
                for steps, scores in zip(watch.steps, watch.scores, strict=True)
            ]
    write_csv(options.out / "learning-curves.csv", rows)
    save_figure(plot_training(watches), options.out / "learning-curves.png")


if __name__ == "__main__":
    main()

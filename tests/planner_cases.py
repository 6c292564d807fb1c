"""What the frozen planners answer. Run in a release, this prints the file that pins them."""

import json
from pathlib import Path

import numpy as np

import sixdma_agents
from sixdma_baselines.tracking.protocol import play_episode
from sixdma_env import load_scenario
from sixdma_env.envs import TrackingEnv

FIRST_DESIGN = Path(__file__).parent / "stored/format-1"
GRID = {"poses": {"kind": "grid", "shape": [3, 3, 3]}, "surfaces": 6}


def layouts(agent, fields=None, **options):
    family = load_scenario("varied-cells", **fields or {})
    found = [sixdma_agents.load(agent)(family.cell(n), n, **options).layout for n in range(3)]
    return [np.round(getattr(one, "positions", one), 5).tolist() for one in found]


def moves():
    env = TrackingEnv(load_scenario("random-cells", tracking={"horizon": 64}))
    play_episode(sixdma_agents.load("tracking"), env, 0, 0, (actions := []).append)
    return list(map(int, actions))


CASES = {
    "placement": lambda: layouts("placement"),
    "placement on a grid": lambda: layouts("placement", GRID),
    "measurement": lambda: layouts("measurement", budget=8),
    "steering": lambda: layouts("steering"),
    "tracking": moves,
    "first placement": lambda: layouts(FIRST_DESIGN / "placement.safetensors"),
    "first measurement": lambda: layouts(FIRST_DESIGN / "measurement.safetensors", budget=8),
}

if __name__ == "__main__":
    print(json.dumps({name: case() for name, case in CASES.items()}))

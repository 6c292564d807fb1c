"""Draw the shipped tracking agent at work: python scripts/figures/animate_tracking.py FILE.gif"""

import sys

from PIL import Image

import sixdma_agents
from sixdma_baselines.benchmarks.protocol import FIRST_TEST_SEED, scoring_seed
from sixdma_baselines.tracking.protocol import play_episode
from sixdma_env import load_scenario
from sixdma_env.envs.free_tracking import FreeTrackingEnv

STEPS = 192
STEPS_PER_FRAME = 4


def main() -> None:
    steps = STEPS_PER_FRAME if "--quick" in sys.argv else STEPS  # a check that it runs
    scenario = load_scenario("random-cells", tracking={"horizon": steps})
    env = FreeTrackingEnv(scenario, render_mode="rgb_array")
    frames = []

    def record(_action: object) -> None:
        if env.rules.steps[0] % STEPS_PER_FRAME == 0:
            frames.append(
                Image.fromarray(env.render()).resize((832, 352), Image.Resampling.LANCZOS)
            )

    agent = sixdma_agents.load("ppo-free-tracking")
    play_episode(agent, env, scoring_seed(FIRST_TEST_SEED), 0, record)
    # One palette for all frames, so that only what changes is stored.
    sheet = Image.new("RGB", (832, 352 * len(frames)))
    for index, frame in enumerate(frames):
        sheet.paste(frame, (0, 352 * index))
    palette = sheet.quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(sys.argv[1], save_all=True, append_images=rest, duration=200, loop=0, optimize=True)


if __name__ == "__main__":
    main()

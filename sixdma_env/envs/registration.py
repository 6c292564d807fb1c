"""The environments' ids."""

import gymnasium


def register_environments() -> None:
    for task in ("Placement", "Measurement", "Tracking", "Steering", "Stepper"):
        gymnasium.register(
            id=f"SixDMA/{task}-v0",
            entry_point=f"sixdma_env.envs.{task.lower()}:{task}Env",
            vector_entry_point=f"sixdma_env.envs.{task.lower()}:{task}VectorEnv",
        )

"""The environments: each task's rules, and the single and batched fronts that run them."""

import gymnasium

for _task in ("Placement", "Measurement", "Tracking"):
    gymnasium.register(
        id=f"SixDMA/{_task}-v0",
        entry_point=f"sixdma_env.envs.{_task.lower()}:{_task}Env",
        vector_entry_point=f"sixdma_env.envs.{_task.lower()}:{_task}VectorEnv",
    )

"""What `sixdma train` and `reinforce` train: the kind of agent, its options and its folder."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sixdma_agents import catalogue
from sixdma_agents.environments import make_env, rules_of
from sixdma_baselines.jobs import source_digest
from sixdma_baselines.progress import in_notebook
from sixdma_env import InputError, SixdmaError, load_scenario
from sixdma_env.scenario import ScenarioSource
from sixdma_env.support import function_name, unknown

# The options that each trainer takes, by the start of its kinds' names.
_OPTIONS = {
    "ppo-": ("network", "init", "env"),
    "reinforce-placement": ("network", "init"),
    "reinforce-measurement": ("init", "budget"),
}


def training_plan(kind: str | None, **given: Any) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """The kind of agent, its learner's options, and its folder's marks.

    The marks follow the user's code and first weights, so that no run carries on after an edit.
    """
    catalogue.require_extra()
    from sixdma_agents.ppo import first_weights
    from sixdma_agents.storage import files

    options = {key: value for key, value in given.items() if value is not None}
    marks = dict(options)
    usual = "ppo-placement"
    if network := options.get("network"):
        if not isinstance(network, str):
            marks["network"] = f"{function_name(network)} {getattr(network, 'keywords', '')}"
        marks["network_code"] = source_digest(catalogue.imported_network(network))
    if init := options.get("init"):
        if not isinstance(init, str | os.PathLike) or Path(init).suffix.lower() == ".zip":
            weights = first_weights(init)[0]
        else:
            _, header, weights = catalogue.read_agent(init)
            usual = header["kind"]
        marks["init"] = files.checksum(weights)
    if env := options.get("env"):
        rules = rules_of(make_env(env, "tiny"))
        marks["env_code"] = source_digest(type(rules))
        usual = f"ppo-{rules.profile.name}"
        if kind not in (None, usual):
            raise InputError(f"--env: the agents of {env} are {usual}, so leave out {kind}")
    catalogue.learner_class(kind := kind or usual)
    for name in options:
        takers = [start for start in _OPTIONS if name in _OPTIONS[start]]
        if not kind.startswith(tuple(takers)):
            names = " and ".join(takers).replace("ppo-", "the PPO agents")
            raise InputError(f"--{name} is for {names}, and not for {kind}")
    return kind, options, marks


def reinforce(
    task: str,
    scenario: ScenarioSource = "varied-cells",
    steps: int | None = None,
    device: Any = "cpu",
    seed: int | Sequence[int] = 0,
    *,
    network: Any = None,
    init: str | os.PathLike[str] | None = None,
    budget: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    **settings: Any,
) -> Any:
    """Train an agent by REINFORCE on the tensor simulator, as `sixdma train reinforce-TASK` does.

    Args:
        task: "placement", from the statistics; or "measurement", from measured rates alone.
        scenario: any that `sixdma_env.tensor.Simulator` takes.
        steps: environment steps, rounded up to whole rounds. The default takes about 20 minutes of
            a CPU core. On any other device it is 319 million, or 503 million for "measurement".
        device: a torch device, or "auto". A CPU gets smaller batches and a smaller network.
        seed: for the first weights and all episodes. Give a list to train several agents.
        network: for "placement", any network that `make_ppo` takes. By default `PointerNetwork`.
        init: the weights to start from: a shipped agent's name, or a saved agent's path.
        budget: for "measurement", the most measurements of a search; by default 50. The agent also
            learns to stop earlier.
        out: a folder for checkpoints and learning curves. The same call then resumes after a kill.
        jobs: how many seeds train at once.
        **settings: `cells`, `group`, `drops`, `searches`, `width`, `blocks`, `gae_lambda`,
            `entropy`, `last_entropy` and `learning_rate`; docs/reinforce.md explains them.

    Returns:
        The agent that validated best, which plays on the CPU and has `save(path)`; or a list of
        them, for a list of seeds.

    Examples:
        >>> agent = reinforce("placement", "tiny", steps=1, cells=512, width=16)
        >>> agent(load_scenario("tiny"), 0).layout.shape
        (3,)
    """
    if task not in ("placement", "measurement"):
        raise unknown("task", task, ["placement", "measurement"])
    kind, options, marks = training_plan(
        f"reinforce-{task}", network=network, init=init, budget=budget
    )
    from sixdma_agents.reinforce_trainer import settings_for
    from sixdma_agents.train import train_seeds
    from sixdma_env.tensor import check_scenario

    settings_for(task, True, settings)
    check_scenario(scenario := load_scenario(scenario))
    bar = in_notebook("training") or (lambda _done, _total: None)
    with tempfile.TemporaryDirectory() as scratch:
        runs = train_seeds(
            kind,
            scenario,
            seed if isinstance(seed, Sequence) else [seed],
            Path(out or scratch),
            steps,
            str(device),
            jobs=jobs,
            watcher=lambda done, total, _best: bar(done, total),
            options=options | settings,
            marks=marks | settings,
        )
        for number, run in runs.items():
            if "error" in run:
                raise SixdmaError(f"seed {number}: {run['error']}")
        agents = [catalogue.load(run["agent"], network) for run in runs.values()]
    return agents if isinstance(seed, Sequence) else agents[0]

"""Run the baselines and the agents on the suite's cells, and store their answers.

python scripts/build_suite.py [TASK ...] [--redo METHOD] [--runs FOLDER] [--jobs N] [--out FOLDER]

It runs the entries that are not stored yet, and those named by --redo. The best known answers of a
released version of the suite must stay, so they are chosen again only with --redo "best known".

An agent enters with every training seed in FOLDER/TASK/AGENT/seed-N, or in FOLDER/AGENT/seed-N,
which `sixdma train --out` writes, with the arguments in docs/rl.md. An agent that has no runs
there keeps its stored answers. A row with "+search" uses the task's shipped agent.
"""

import argparse
import re
from pathlib import Path
from typing import Any

import numpy as np

from figures.common import all_done, method_of, parser_for
from sixdma_agents import catalogue
from sixdma_agents.methods import resolve, resolve_seeds
from sixdma_baselines.benchmarks import restored_solution
from sixdma_baselines.jobs import Record
from sixdma_baselines.suites import suite_task
from sixdma_baselines.suites.records import Answers, answers_file, stored_answers, write_answers
from sixdma_baselines.suites.running import entry_jobs, entry_records
from sixdma_baselines.suites.tasks import BEST_KNOWN, TASKS, VERSION
from sixdma_env import evaluate
from sixdma_env.support import Stream, derived_seed

FRANK_WOLFES = ["frank-wolfe-paper", "frank-wolfe"]
BLIND = ["random", "csm", "least-squares", "least-squares-greedy", "measurement", "ppo-measurement"]
CODEBOOK = ["random", *FRANK_WOLFES, "formula", "greedy", "local-search", "genetic"]
FREE = ["random", "planes", "hill-climbing", "particle-swarm", "gradient", "steering-untrained"]
ENTRIES = {
    "sphere": [
        *(*CODEBOOK, "fpa", "rotation-only", "circular", "placement-mlp", "placement"),
        *("ppo-placement", "attention", "ppo-sphere+search"),
    ],
    "grid": [
        *(*CODEBOOK, "roomy-greedy", "placement", "ppo-placement", "ppo-grid+search"),
        "reinforce-grid",
    ],
    "mmse-fair": [
        *CODEBOOK,
        "levelled-greedy",
        "placement",
        "ppo-placement",
        "ppo-mmse-fair+search",
    ],
    "blind-50": [
        *(*BLIND, "least-squares,ridge=64,sharpness=1", "least-squares-beams", "bayes-opt"),
        *("memory", "reinforce-blind-50"),
    ],
    "blind-400": [
        *(*BLIND, "least-squares-greedy,ridge=4,shrink=0.4", "thompson"),
        *("least-squares-beams", "bayes-opt", "memory,history=400", "reinforce-blind-50"),
    ],
    "online": [
        *("random", "csm@100", "least-squares@25,sharpness=1", "least-squares-greedy@35"),
        *("measurement@18", "thompson", "ppo-measurement"),
        *("bayes-opt,exploration=0.2,contrast=1.5", "memory,history=400", "reinforce-blind-50@25"),
    ],
    "tracking": [
        *("parked", "stay", "chase", "myopic", "predictive", "predictive-averaged", "periodic"),
        *("oracle", "oracle-averaged", "tracking", "ppo-tracking"),
    ],
    "free": [*FREE, "steering", "ppo-steering", "sac", "td3"],
    "polarised": [*FREE, "steering", "ppo-steering"],
    "planar": [*CODEBOOK, "csm@400", "ppo-placement", "ppo-planar+search"],
    "steps": ["random", "hill-climbing", "gradient,step_m=0.05,step_deg=7.5", "ppo-stepper"],
    "survey": ["random", "csm", "greedy", "local-search", "mixture-greedy", "ppo-survey"],
    "network": [
        *("random", "frank-wolfe-paper", "greedy,others=false", "greedy", "whitened-greedy"),
        *("formula", "local-search", "genetic", "ppo-network", "ppo-network+search"),
    ],
    "free-tracking": ["parked", "gradient", "spreading", "oracle", "ppo-free-tracking"],
}
# Wherever one of these enters, it also enters with each of these options.
EFFORTS = {
    "greedy": ["drops=1", "drops=4", "drops=16"],
    "mixture-greedy": ["drops=4", "drops=16"],
    "roomy-greedy": ["drops=2,candidates=400", "swaps=true", "swaps=true,starts=4,drops=16"],
    "levelled-greedy": ["drops=6", "drops=40"],
    "whitened-greedy": ["drops=2", "drops=24"],
    "local-search": ["effort=1,drops=4", "effort=1,drops=16"],
    "genetic": ["generations=5", "generations=20"],
    **{name: ["starts=1,iterations=4,drops=4", "starts=1,drops=16"] for name in FRANK_WOLFES},
    "hill-climbing": ["drops=2", "drops=16"],
    "particle-swarm": ["iterations=20", "iterations=150"],
    **{
        name: ["starts=2,iterations=15,drops=8", "starts=3,iterations=120,drops=32"]
        for name in ("gradient", "gradient,step_m=0.05,step_deg=7.5")
    },
    "steering-untrained": ["iterations=8", "iterations=100"],
    **{name: ["drops=4"] for name in ("myopic", "predictive")},
    "predictive-averaged": ["drops=1", "drops=4"],
    "periodic": ["period=64"],
    "local-search on network": ["effort=1,drops=4"],
    "gradient on free-tracking": ["drops=1", "drops=6"],
    "spreading": ["period=2", "period=3"],
    "search": ["rounds=0", "rounds=2"],
}
FIXED = dict.fromkeys(ENTRIES, ("fixed", "fixed-free")) | {
    "steps": ("fixed-free,step_m=0.05,step_deg=7.5",),
    "free-tracking": ("fixed-free",),
}
FITS = 3  # of each fixed station, so that its interval covers the luck of a fit
EXAMPLES = {  # what the scripts in scripts/examples save
    "attention": "seed-*/best.safetensors,network=examples.attention:Attention",
    "memory": "seed-*/best.safetensors,network=examples.memory:Memory",
    "sac": "seed-*/model.zip,trust_code=true",
    "td3": "seed-*/model.zip,trust_code=true",
}
TRAINED_FOR = {"blind-50": "online", "blind-400": "online"}  # whose agents a task borrows
# These tasks have the cells of `sphere`, and there these methods give the very same answers.
AS_ON_SPHERE = {
    "mmse-fair": FRANK_WOLFES,
    "blind-50": [BEST_KNOWN],
    "blind-400": [BEST_KNOWN],
    "online": ["random", BEST_KNOWN],
    "steps": ["random"],
    "survey": ["random", BEST_KNOWN],
}
CHOOSING_DROPS = 1000
ANSWER_KEYS = ("layout", "actions", "score")


def labels_of(name: str) -> list[str]:
    """A task's entries, each at all its efforts. A known channel has one drop, however many."""
    is_known = TASKS[name].scenario.csi == "instantaneous"
    labels = []
    for entry in ENTRIES[name]:
        efforts = EFFORTS.get(f"{entry} on {name}", EFFORTS.get(entry.rpartition("+")[2], []))
        if is_known:
            efforts = list(dict.fromkeys(re.sub(r",?drops=\d+", "", effort) for effort in efforts))
        labels += [entry, *(f"{entry},{effort}" for effort in efforts if effort)]
    return labels


def best_known(name: str, answers: Answers) -> list[Record]:
    """Each cell's best layout, chosen on other drops than score it; or the best tracker."""
    task = TASKS[name]
    # A mean over training seeds has no one answer to store, which only free-tracking does without.
    apart = {"hardware"} if task.kind == "free-tracking" else {"hardware", "runs"}
    rivals = [answer for answer in answers.values() if not apart & set(answer[0])]
    if task.kind != "layout":
        chosen = max(rivals, key=lambda records: sum(record["score"] for record in records))
    else:
        chosen = []
        for seed, *records in zip(task.seeds, *rivals, strict=True):
            cell = task.scenario.cell(seed)
            drops = derived_seed(seed, Stream.VALIDATION)
            close = sorted(records, key=lambda record: -record["score"])[:3]
            scores = [
                evaluate(cell, restored_solution(record, cell), CHOOSING_DROPS, drops).mean
                for record in close
            ]
            chosen.append(close[np.argmax(scores)])
    return [{key: record[key] for key in ANSWER_KEYS if key in record} for record in chosen]


def shortened(value: Any, digits: int = 5) -> Any:
    """Poses keep enough digits to meet the constraints' tolerance."""
    if isinstance(value, dict):
        return {
            key: shortened(item, 11 if key == "layout" else digits) for key, item in value.items()
        }
    if isinstance(value, list):
        return [shortened(item, digits) for item in value]
    return round(value, digits) if isinstance(value, float) else value


def methods_of(name: str, label: str, runs: Path) -> list[Any]:
    """A baseline, or each training seed of an agent."""
    kind = re.split("[@,]", label)[0]
    if label in FIXED[name]:
        return [resolve(label, TASKS[name].kind, {"run": run}) for run in range(FITS)]
    if kind in EXAMPLES:
        files = label.replace(kind, str(runs / kind / EXAMPLES[kind]), 1)
        return resolve_seeds(files) if (runs / kind).exists() else []
    if kind not in catalogue.SHIPPED:
        return [method_of(name, label)]
    trained_as = catalogue.SHIPPED[kind]
    for folder in (runs / TRAINED_FOR.get(name, name) / trained_as, runs / kind):
        if list(folder.glob(pattern := "seed-*/best.safetensors")):
            return resolve_seeds(label.replace(kind, str(folder / pattern), 1), TASKS[name].kind)
    return []


def answers_of(name: str, label: str, others: Answers, options: argparse.Namespace) -> list[Record]:
    task = TASKS[name]
    if label.partition(",")[0] in AS_ON_SPHERE.get(name, ()):
        pairs = zip(stored_answers("sphere")[label], task.seeds, strict=False)
        return [record | {"score": task.rescore(record, seed)} for record, seed in pairs]
    if label == BEST_KNOWN:
        return best_known(name, others)
    if not (methods := methods_of(name, label, options.runs)):
        return []
    done = all_done(entry_jobs(name, label, methods), options)
    return entry_records(name, label, len(methods), done)


def build(name: str, options: argparse.Namespace) -> None:
    suite_task(name)  # refuses an unknown one
    old = stored_answers(name) if answers_file(name).exists() else {}
    answers: Answers = {}
    for label in [*labels_of(name), *FIXED[name], BEST_KNOWN]:
        is_kept = label in old and label not in options.redo
        new = [] if is_kept else shortened(answers_of(name, label, answers, options))
        if records := new or old.get(label):
            answers[label] = records
            print(
                f"{name}, {label}: {np.mean([record['score'] for record in records]):.3f}",
                flush=True,
            )
    file = options.out / f"{name}.json" if options.quick else answers_file(name)
    write_answers(file, answers, VERSION)


def main() -> None:
    parser = parser_for(__doc__, "build-suite")
    parser.add_argument("tasks", nargs="*", default=list(TASKS), help=", ".join(TASKS))
    parser.add_argument("--redo", action="append", default=[], metavar="METHOD")
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    options = parser.parse_args()
    if options.quick:
        options.tasks = ["blind-50"]
        options.redo = ["random"]
    for name in options.tasks:
        build(name, options)


if __name__ == "__main__":
    main()

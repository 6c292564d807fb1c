"""The answers that ship with the suite."""

import copy
from pathlib import Path

from sixdma_baselines.benchmarks import runs_in
from sixdma_baselines.jobs import FORMAT_VERSION, Record, stamped
from sixdma_env.files import read_versioned_json, write_json

FOLDER = Path(__file__).parent / "answers"

Answers = dict[str, list[Record]]  # each method's record for each cell


def without_steps(record: Record) -> Record:
    """The suite keeps no reward by step, which would be most of its files."""
    return {key: value for key, value in record.items() if key != "rewards"}


def answers_file(task: str) -> Path:
    return FOLDER / f"{task}.json"


def stored_answers(task: str) -> Answers:
    """A fixed station has one layout, so the file holds it for the first cell alone."""
    answers = read_versioned_json(answers_file(task), FORMAT_VERSION)["records"]
    for first, *others in (records for records in answers.values() if "fit_seconds" in records[0]):
        for record in others:
            for run, first_run in zip(runs_in(record), runs_in(first), strict=True):
                run["layout"] = first_run["layout"]
    return answers


def write_answers(file: Path, answers: Answers, suite_version: int) -> None:
    answers = copy.deepcopy(answers)
    for _, *others in (records for records in answers.values() if "fit_seconds" in records[0]):
        for run in (run for record in others for run in runs_in(record)):
            del run["layout"]
    write_json(file, stamped({"suite_version": suite_version}) | {"records": answers})

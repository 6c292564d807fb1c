"""The baselines' answers that ship with the suite. scripts/build_suite.py writes them."""

from pathlib import Path

from sixdma_baselines.jobs import FORMAT_VERSION, Record
from sixdma_env.files import read_versioned_json

FOLDER = Path(__file__).parent / "answers"

Answers = dict[str, list[Record]]  # each method's record for each cell


def answers_file(task: str) -> Path:
    return FOLDER / f"{task}.json"


def stored_answers(task: str) -> Answers:
    return read_versioned_json(answers_file(task), FORMAT_VERSION)["records"]

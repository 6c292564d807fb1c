"""What the scripts that make the docs' tables share."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sixdma_baselines import Results
from sixdma_baselines.benchmarks.text import markdown_table
from sixdma_env.files.writing import write_atomically

Table = tuple[list[str], list[list[str]]]


def score_rows(results: Results, **labels: str) -> list[dict[str, Any]]:
    return [
        labels
        | {"method": name, "cell_seed": seed}
        | {key: round(one[key], 4) for key in ("score", "sum_rate", "cpu_seconds")}
        for name, records in results.data["records"].items()
        for seed, one in zip(results.data["cell_seeds"], records, strict=True)
    ]


def run_parts(
    parts: Sequence[Callable[[argparse.Namespace], Table]],
    parser: argparse.ArgumentParser,
    out: str,
) -> None:
    """Run the parts that the command line names, or all. Each one's table goes to PART.md."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", default=list(by_name), help=", ".join(by_name))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(out))
    parser.add_argument("--quick", action="store_true", help="a check that it runs; not for use")
    options = parser.parse_args()
    if strangers := set(options.parts) - set(by_name):
        parser.error(f"no such part: {', '.join(strangers)}")
    for name in options.parts:
        table = markdown_table(*by_name[name](options))
        print(table, end="\n\n", flush=True)
        write_atomically(options.out / f"{name}.md", f"{table}\n".encode())

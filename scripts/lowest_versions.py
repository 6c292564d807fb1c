"""Print the lower bound of each dependency that users install, as constraints for pip."""

import re
import tomllib
from pathlib import Path


def lowest_versions() -> dict[str, str]:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [needs for extra, needs in project["optional-dependencies"].items() if extra != "dev"]
    listed = " ".join(need for needs in (project["dependencies"], *extras) for need in needs)
    bounds = dict(re.findall(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", listed))
    del bounds["torch"]  # the Makefile pins it, to avoid gigabytes of CUDA libraries
    return bounds


if __name__ == "__main__":
    for name, version in lowest_versions().items():
        print(f"{name}=={version}")

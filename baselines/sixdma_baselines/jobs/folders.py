"""Folders of results that belong to exactly one set of settings."""

import json
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import sixdma_env
from sixdma_baselines.jobs.fingerprints import digest
from sixdma_env import InputError
from sixdma_env.files import read_versioned_json, write_json

_RESULTS = ("results", "layout", "sweep", "suite", "scores", "times", "parameters")
FORMAT_VERSION = 6  # 2 to 6 added keys, so earlier results are read as they are


def stamped(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings as they will read back from JSON, with the versions that wrote them."""
    versions = {"format_version": FORMAT_VERSION, "sixdma_version": sixdma_env.__version__}
    return json.loads(json.dumps(versions | settings))


def _differences(old: Any, new: Any, path: str = "") -> list[str]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [path[1:]]
    keys = dict.fromkeys([*old, *new])
    return [at for key in keys for at in _differences(old.get(key), new.get(key), f"{path}.{key}")]


def _create_once(path: Path, data: Any) -> None:
    """Only one of several runs that try this at the same moment writes the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except FileExistsError:
        return
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}") from None
    try:
        write_json(path, data)
    except BaseException:
        path.unlink()  # An empty file would block every later run.
        raise


def claim_folder(folder: Path, settings: dict[str, Any]) -> Path:
    """Mark `folder` as holding a run with these settings, or refuse if it holds anything else.

    Returns it with `{digest}` filled in, which gives each set of settings a folder of its own.
    """
    settings = stamped(settings)
    unique = digest(json.dumps(settings, sort_keys=True).encode())[:8]
    folder = Path(str(folder).replace("{digest}", unique)).expanduser()
    marker = folder / "settings.json"
    if not marker.exists():
        held = [path for path in folder.glob("[!.]*") if path != marker]
        if held and not marker.exists():  # Another run may have claimed it meanwhile.
            raise InputError(
                f"{folder} is not empty and holds no sixdma run. Choose another folder"
            )
        _create_once(marker, settings)
    if not marker.stat().st_size:
        raise InputError(f"another run is claiming {folder}. If none is, delete that folder")
    if changed := _differences(read_versioned_json(marker, FORMAT_VERSION), settings):
        raise InputError(
            f"{folder} holds a run with other settings ({', '.join(changed[:6])}). "
            "Choose another output folder, or delete this one"
        )
    return folder


def results_in(folder: Path) -> list[Path]:
    return [path for name in _RESULTS for path in folder.glob(f"{name}[.-]*")]


def set_aside(folder: Path, files: Sequence[Path]) -> Path:
    """Move these files of a folder to a new subfolder of `earlier`."""
    kept_in = next(path for n in count(1) if not (path := folder / "earlier" / str(n)).exists())
    for path in files:
        (target := kept_in / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    return kept_in

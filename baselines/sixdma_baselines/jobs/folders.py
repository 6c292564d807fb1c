"""Folders of results that belong to exactly one set of settings."""

import json
from pathlib import Path
from typing import Any

import sixdma_env
from sixdma_baselines.jobs.fingerprints import digest, fingerprint
from sixdma_env import InputError, Scenario
from sixdma_env.files import read_versioned_json, write_json
from sixdma_env.scenario import own_functions, scenario_record

FORMAT_VERSION = 2  # 2 added keys, so results of format 1 are read as they are


def scenario_settings(scenario: Scenario) -> dict[str, Any]:
    """The scenario, and the code of any function that it names."""
    code = list(map(fingerprint, own_functions(scenario)))
    return {"scenario": scenario_record(scenario), "scenario_code": code}


def stamped(settings: dict[str, Any]) -> dict[str, Any]:
    """As they will read back from JSON, with the versions that wrote them."""
    versions = {"format_version": FORMAT_VERSION, "sixdma_version": sixdma_env.__version__}
    return json.loads(json.dumps(versions | settings))


def _differences(old: Any, new: Any, path: str = "") -> list[str]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [path[1:]]
    keys = dict.fromkeys([*old, *new])
    return [at for key in keys for at in _differences(old.get(key), new.get(key), f"{path}.{key}")]


def claim_folder(folder: Path, settings: dict[str, Any]) -> Path:
    """Mark `folder` as holding a run with these settings, or refuse if it holds anything else.

    Returns it with `{digest}` filled in, which gives each set of settings a folder of its own.
    """
    settings = stamped(settings)
    unique = digest(json.dumps(settings, sort_keys=True).encode())[:8]
    folder = Path(str(folder).replace("{digest}", unique)).expanduser()
    marker = folder / "settings.json"
    if marker.exists():
        if changed := _differences(read_versioned_json(marker, FORMAT_VERSION), settings):
            raise InputError(
                f"{folder} holds a run with other settings ({', '.join(changed[:6])}). "
                "Choose another output folder, or delete this one"
            )
    elif folder.is_dir() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} is not empty and holds no sixdma run. Choose another folder")
    else:
        write_json(marker, settings)
    return folder

import json
import math
import pickle
from pathlib import Path

import pytest
from pydantic import ValidationError

from sixdma_env import InputError, load_scenario
from sixdma_env.scenario.loading import apply_assignments
from sixdma_env.scenario.presets import PRESETS
from sixdma_env.scenario.template import to_json, to_toml
from sixdma_env.support import limits

WITH_TABLES = {
    "surfaces": 1,
    "users": {"kind": "positions", "table": [[40, 0, 0], [0, 50, 1]]},
    "poses": {"kind": "table", "table": [[0.5, 0, 0, 0, 0, 0]]},
}


@pytest.mark.parametrize("source", [*PRESETS, WITH_TABLES])
def test_printed_scenarios_load_back_whole(source):
    scenario = load_scenario(source)
    Path("a.toml").write_text(to_toml(scenario))
    Path("a.json").write_text(to_json(scenario))
    assert load_scenario("a.toml") == load_scenario(Path("a.json")) == scenario
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)


def test_defaults_are_the_papers_and_cannot_change():
    scenario = load_scenario()
    assert (scenario.surfaces, scenario.array, len(scenario.codebook)) == (16, (2, 2), 200)
    assert scenario.min_distance_m == pytest.approx(0.125 * 2**0.5 / 2 + 0.125 / 2)
    with pytest.raises(ValidationError):
        scenario.surfaces = 3
    with pytest.raises(ValueError, match="read-only"):
        scenario.codebook.positions[0] = 0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.toml", "# Zürich\r\nmean_users = 7\r\n"), ("a.JSON", '{\r\n"mean_users": 7}\r\n')],
)
def test_files_as_people_save_them(encoding, name, text):
    Path(name).write_bytes(text.encode(encoding))
    assert load_scenario(name, surfaces=4) == load_scenario(mean_users=7, surfaces=4)


def test_assignments_reach_into_tables_and_lists():
    settings = ["poses.positions=30", "hotspots.1.weight = 9", "array=[1,3]", "tracking.horizon=7"]
    scenario = apply_assignments(load_scenario("tiny"), settings)
    assert (len(scenario.codebook), scenario.array, scenario.tracking.horizon) == (60, (1, 3), 7)
    assert [hotspot.weight for hotspot in scenario.hotspots] == [1, 9, 3]
    assert len(apply_assignments(scenario, ["poses.kind=grid"]).codebook) == 16_200
    for wrong, message in [("surfaces", "key=value"), ("hotspots.3.weight=1", "index below 3")]:
        with pytest.raises(InputError, match=message):
            apply_assignments(scenario, [wrong])


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"surfaces": 101}, "surfaces: must be from 1 to 100"),
        ({"surfaces": 0}, r"surfaces: .* not 0 \(allowed: at least 1"),
        ({"surfaces": True}, "surfaces: must be a number"),
        ({"surfaces": 2.5}, "surfaces: must be a valid integer"),
        ({"tx_power_mw": -1}, r"tx_power_mw: .*\(allowed: above 0"),
        ({"noise_dbm": math.nan}, "noise_dbm: must be .* not nan"),
        ({"cell_radii_m": (30, math.inf)}, r"cell_radii_m\.1"),
        ({"cell_radii_m": (200, 30)}, "inner radius comes first"),
        ({"mean_user": 4}, "unknown key 'mean_user'. Did you mean 'mean_users'"),
        ({"poses": {"kind": "grid", "shap": (2, 2, 2)}}, "poses: unknown key 'shap'. Did you mean"),
        ({"poses": {"kind": "spere"}}, "poses: unknown kind 'spere'. Did you mean 'sphere'"),
        ({"poses": {"kind": "grid", "shape": (9999,) * 3}}, "the limit is 2,000,000"),
        ({"poses": "grid"}, "poses: must be a table .* Kinds: sphere, grid, circle, table"),
        ({"noise_dbm": -170}, "136 dB; above 125 dB"),
        ({"array": (999, 999)}, "the limit is 8,192"),
        ({"hotspots": [{"distance_m": 9, "radius": 1}]}, r"hotspots\.0: .*Did you mean 'radius_m'"),
        ({"hotspots": [{"distance_m": 9, "radius_m": 9}]}, "less than distance_m"),
        ({"hotspots": [{"distance_m": 9, "radius_m": 1, "azimuth_deg": 0}]}, "or neither"),
        ({"hotspots": []}, "hotspots: give at least one"),
        ({"element_pattern": {"kind": "custom", "function": "no_such:thing"}}, "cannot import"),
    ],
)
def test_bad_fields_are_named(overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**overrides)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "surfaces = 3\nmean_users = 4,5", r"a\.toml: not valid TOML.*line 2"),
        ("a.toml", "surfces = 3", r"a\.toml: unknown key 'surfces'"),
        ("a.json", '{"surfaces": 3, "surfaces": 4}', "'surfaces' appears twice"),
        ("a.toml", "\n", "the file is empty"),
        ("a.json", "[1]", "one object"),
        ("a.json", json.dumps({"format_version": 99}), "upgrade sixdma"),
        ("missing.toml", None, r"missing\.toml: cannot read"),
        ("paper-onlin", None, "unknown preset 'paper-onlin'. Did you mean 'paper-online'"),
    ],
)
def test_bad_files_are_named(name, text, message):
    if text is not None:
        Path(name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(name)


def test_an_oversized_file_is_refused_unread():
    with open("big.toml", "wb") as file:
        file.truncate(limits.FILE_BYTES + 2**20)
    with pytest.raises(InputError, match="the limit is 512 MB"):
        load_scenario("big.toml")

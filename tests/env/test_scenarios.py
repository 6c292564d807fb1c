import json
import math
import pickle
import warnings
from pathlib import Path

import pytest
from pydantic import ValidationError

from helpers import apply_assignments
from sixdma_baselines import benchmark, solve
from sixdma_env import InputError, SixdmaWarning, load_scenario, violations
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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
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
        file.truncate(limits.ARRAY_BYTES)
    with pytest.raises(InputError, match=r"big.toml: its contents would need .* the limit is"):
        load_scenario("big.toml")


def test_auto_spacing_is_the_papers_rule_and_follows_the_array():
    scenario = load_scenario(min_distance_m="auto")
    assert scenario.min_distance_m == pytest.approx(load_scenario().min_distance_m)
    Path("a.toml").write_text(to_toml(scenario))
    for larger in (load_scenario(scenario, array=[4, 4]), load_scenario("a.toml", array=[4, 4])):
        assert (
            larger.min_distance_m
            == larger.codebook.min_distance_m
            == pytest.approx(0.3277, abs=1e-4)
        )
    assert (
        load_scenario(pickle.loads(pickle.dumps(scenario)), wavelength_m=0.25).min_distance_m
        == 2 * scenario.min_distance_m
    )
    assert load_scenario(min_distance_m=scenario.min_distance_m, array=[4, 4]).min_distance_m < 0.16


def test_auto_spacing_keeps_large_panels_apart():
    spot = {"distance_m": 50, "radius_m": 10, "azimuth_deg": 0, "elevation_deg": 0}
    spaced = load_scenario(array=[4, 4], hotspots=[spot])
    with pytest.warns(SixdmaWarning, match=r"needs 0\.328 m"):
        loose = load_scenario(spaced, min_distance_m=0.151)
    overlapping = solve("greedy", loose, drops=10)
    assert not violations(loose, overlapping) and violations(spaced, overlapping)
    assert not violations(spaced, solve("greedy", spaced, drops=10))
    assert not benchmark(["fpa"], spaced, drops=5, bound=False).failures


def test_a_spacing_that_lets_surfaces_overlap_warns_once_at_the_callers_line():
    with pytest.warns(SixdmaWarning, match=r"min_distance_m is 0\.151, .* needs 0\.362 m") as said:
        load_scenario(load_scenario(wavelength_m=0.3, min_distance_m=0.151), mean_users=3)
    assert [warning.filename for warning in said] == [__file__]


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"wavelength_m": 0.0107}, "as near as 30 m, .* begins at 187 m"),
        ({"scatterers": [{"distance_m": 2}]}, "as near as 2 m"),
    ],
)
def test_sources_in_the_near_field_need_the_users_own_wavefront(overrides, message, wavefront):
    with pytest.raises(InputError, match=message):
        load_scenario(**overrides)
    with warnings.catch_warnings(action="error"):
        load_scenario(**overrides, wavefront=wavefront)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_and_their_sector_schemes_raise_no_warning(preset):
    with warnings.catch_warnings(action="error"):
        solve("random" if "array" in preset else "fpa", load_scenario(preset).cell())


@pytest.mark.parametrize(
    ("overrides", "hint"),
    [
        ({"tx_power_dbm": 20}, "Did you mean tx_power_mw=100?"),
        ({"tx_power_w": 0.2}, "tx_power_mw=200?"),
        ({"power_dBm": 20}, "tx_power_mw=100?"),
        ({"noise_mw": 1e-5}, "noise_dbm=-50?"),
        ({"noise_dbw": -80}, "noise_dbm=-50?"),
        ({"noise_db": 5}, "'noise_dbm'? It is in dBm, not dB, so convert"),
        ({"noise_w": -1}, "It is in dBm, not W, so convert"),
        ({"tx_power": 20}, "'tx_power_mw'? It is in mW."),
        ({"wavelength_cm": 12.5}, "wavelength_m=0.125?"),
        ({"frequency_ghz": 28}, "wavelength_m=0.0107069?"),
        ({"cell_radii_km": [0.03, 0.2]}, "cell_radii_m=[30, 200]?"),
        ({"background_percent": 20}, "'background_fraction'? It is not in percent"),
        ({"tracking": {"cost_per_deg": 1}}, "cost_per_rad=57.2958?"),
        ({"tracking": {"cost_per_cm": 1}}, "cost_per_m=100?"),
        ({"tracking": {"speed_rad_per_step": 0.01}}, "speed_deg_per_step=0.572958?"),
        ({"element_pattern": {"peak_gain_dbd": 6}}, "peak_gain_dbi=8.15?"),
        ({"hotspots": [{"distance_km": 0.05, "radius_m": 1}]}, "distance_m=50?"),
    ],
)
def test_a_hint_never_changes_a_unit_in_silence(overrides, hint):
    with pytest.raises(InputError) as raised:
        load_scenario(**overrides)
    assert hint in str(raised.value)

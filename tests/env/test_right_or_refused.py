"""A default gives the right result, or a refusal that names the cause and what settles it."""

import json
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from scipy.io import savemat

from helpers import ROOT, env_id
from sixdma_baselines import solve, sweep
from sixdma_env import (
    InputError,
    Poses,
    capacity,
    channel_matrix,
    evaluate,
    load_scenario,
    sum_rate,
    user_rates,
    violations,
)
from sixdma_env.scenario import mean_gain, scenario_record, to_toml

pytestmark = pytest.mark.filterwarnings("error::sixdma_env.SixdmaWarning")
INPUTS = ROOT / "tests/inputs"
TRACE = {"kind": "trace", "table": INPUTS / "walk_twin.csv"}
HEIGHTS = {"kind": "positions", "table": [[30, 0, -5], [0, 40, -5]]}
USERS = [[40, 0, 0], [0, 60, 0]]
SPOT = {"distance_m": 40, "radius_m": 5, "azimuth_deg": 0}


def users_in(file, kind, fields=None, **options):
    fields = {"mast_m": 10} if fields is None else fields
    return load_scenario("tiny", users={"kind": kind, "table": INPUTS / file, **options}, **fields)


@pytest.mark.parametrize(
    ("file", "kind", "cause", "options", "twin"),
    [
        ("id_first.csv", "positions", "no header.*columns", {"columns": ["id", "x", "y"]}, None),
        (
            "walkers_bare.txt",
            "trace",
            "no header",
            {"columns": ["frame", "id", "x", "y"]},
            "walkers_named.txt",
        ),
        (
            "node_first.if",
            "trace",
            "no header",
            {"columns": ["id", "time", "x", "y"]},
            "walk_twin.csv",
        ),
    ],
)
def test_a_table_whose_layout_is_in_doubt_needs_it_said(file, kind, cause, options, twin):
    with pytest.raises(InputError, match=cause):
        users_in(file, kind)
    clean = users_in(twin or f"{Path(file).stem}_twin.csv", kind)
    said = users_in(file, kind, **options)
    assert capacity(said, [0, 9, 20], 50).mean == pytest.approx(
        capacity(clean, [0, 9, 20], 50).mean, rel=1e-3
    )
    assert load_scenario(scenario_record(said)) == said


@pytest.mark.parametrize(
    ("file", "kind", "fields", "cause"),
    [
        ("waypoints.csv", "trace", None, "% of its users' time.*max_gap_s"),
        ("taxi_id.csv", "trace", None, "'taxi_id' could name the users"),
        ("two_days.csv", "trace", None, "99% of its moments are empty.*start_s"),
        ("sumo_geo.xml", "trace", None, "longitude and latitude.*station_deg"),
        ("sumo_heights.xml", "trace", None, "mast_m: it has no effect.*station_m"),
        (
            "no_fix.csv",
            "positions",
            {"mast_m": 10, "station_deg": (47.1, 9.5)},
            r"line \d+: .*without a fix",
        ),
        ("paths_above_el.csv", "paths", {}, "zenith angle"),
        ("amplitude_as_gain.csv", "paths", {}, "name it amplitude"),
        ("users_by_paths.npz", "paths", {}, "a row for each path"),
        ("zero_padded.mat", "paths", {}, "padding"),
        ("timed_paths.csv", "paths", {}, "at each 'time"),
    ],
)
def test_what_would_be_a_guess_is_refused(file, kind, fields, cause):
    with pytest.raises(InputError, match=cause):
        users_in(file, kind, fields)


def test_each_refusal_is_settled_by_the_setting_that_it_names():
    assert users_in("two_days.csv", "trace", start_s=0).users.start_s == 0
    far = {"kind": "positions", "table": [[5000, 0, 0]]}
    small = {"kind": "positions", "table": [[10.1, 20, 0], [10.2, 20, 0]]}
    for users, cause, fields in [
        (far, "nearest user.*station_m", {"station_m": (4950, 0, 10)}),
        (far, "cell_radii_m", {"cell_radii_m": (30, 5000)}),
        (small, "metres, set station_m", {"station_m": (0, 0, 0)}),
    ]:
        with pytest.raises(InputError, match=cause):
            load_scenario(users=users)
        assert load_scenario(users=users, **fields).is_cell


def test_a_pattern_needs_its_columns_named_and_its_boresight_where_that_is_in_doubt():
    def pattern(file, **options):
        return load_scenario(element_pattern={"kind": "file", "file": INPUTS / file, **options})

    with pytest.raises(InputError, match=r"no header.*columns"):
        pattern("nec_headerless.txt")
    assert (
        mean_gain(
            pattern("nec_headerless.txt", columns=["phi", "elevation", "gain_dbi"], boresight="x")
        )
        > 0
    )
    with pytest.raises(InputError, match='boresight="z"'):
        pattern("hfss_0_180.csv")
    along_z, along_x = (pattern("hfss_0_180.csv", boresight=axis) for axis in "zx")
    assert along_z != along_x


def test_paths_say_whether_they_hold_powers_and_which_way_their_matrices_run():
    def paths(table, **options):
        return load_scenario(users={"kind": "paths", "table": table, **options}).users.table

    row = {"user": [0], "azimuth": [10], "elevation": [5], "phase": [0]}
    with pytest.raises(InputError, match="amplitude or power_gain_linear"):
        paths(row | {"gain_linear": [1e-4]})
    for name, value in {"amplitude": 1e-4, "power_gain_linear": 1e-8}.items():
        assert paths(row | {name: [value]}).paths.gains == pytest.approx(1e-4)
    angles = np.arange(6.0).reshape(2, 3)
    matrices = {"azimuth": angles, "elevation": angles, "loss_db": 80 + angles, "phase": angles}
    savemat("turned.mat", {name: values.T for name, values in matrices.items()})
    assert paths("turned.mat", rows="paths") == paths(matrices)
    with pytest.raises(InputError, match="its columns are aoa, zoa, power, phase"):
        paths(dict.fromkeys(["aoa", "zoa", "power", "phase"], angles))


@pytest.mark.parametrize("encoding", ["gbk", "big5", "shift_jis", "euc_kr", "utf-16", "cp1252"])
def test_place_names_in_any_code_page_are_read(encoding):
    names = ("Café", "Straße") if encoding == "cp1252" else ("山川", "中央")
    Path("t.csv").write_text("name,x,y\n{},30,10\n{},40,20\n".format(*names), encoding)
    assert users_in(Path("t.csv").resolve(), "positions").users.table.positions.tolist() == [
        [30, 10],
        [40, 20],
    ]


@pytest.mark.parametrize(
    ("cause", "fields"),
    [
        ("mean_users", {"users": TRACE, "mast_m": 10, "mean_users": 40}),
        ("tracking.speed_deg_per_step", {"users": HEIGHTS, "tracking": {"speed_deg_per_step": 2}}),
        ("mast_m", {"users": HEIGHTS, "mast_m": 10}),
        ("background_fraction", {"users": HEIGHTS, "background_fraction": 0.5}),
        ("hotspots.0.elevation_deg", {"mast_m": 10, "hotspots": [SPOT | {"elevation_deg": 9}]}),
        ("station_m", {"station_m": (0, 0, 10)}),
        ("user_height_m", {"user_height_m": 2}),
        ("path_loss_exponent", {"snr_db": 5, "path_loss_exponent": 3}),
        ("tx_power_mw", {"link": "downlink-wmmse", "station_power_mw": 9, "tx_power_mw": 1}),
    ],
)
def test_a_field_that_is_set_and_has_no_effect_is_refused(cause, fields):
    with pytest.raises(InputError, match=f"^{cause}: it has no effect"):
        load_scenario(**fields)


@pytest.mark.parametrize("preset", ["ground-cells", "rotatable-array", "varied-cells"])
def test_a_presets_values_and_a_printed_files_do_not_count_as_set(preset):
    trace = {"kind": "trace", "table": {"time": [0, 1], "x": [30, 31], "y": [5, 5], "z": [-5, -5]}}
    Path("printed.toml").write_text(to_toml(scenario := load_scenario(preset, users=trace)))
    assert load_scenario("printed.toml") == scenario
    Path("typed.toml").write_text('mast_m = 10\nusers = {kind = "positions", table = [[9, 9, 9]]}')
    with pytest.raises(InputError, match="mast_m: it has no effect"):
        load_scenario("typed.toml")


def test_the_spacing_and_the_peak_follow_the_hardware_unless_they_are_given():
    printed = ROOT / "tests/stored/format-2/varied-cells.toml"
    for source in ("paper-online", printed):
        assert load_scenario(source, array=(3, 3)).min_distance_m == pytest.approx(0.2393, abs=1e-4)
        wide = load_scenario(source, element_pattern={"azimuth_beamwidth_deg": 180})
        assert mean_gain(wide) == pytest.approx(mean_gain(load_scenario()), rel=1e-3)
    assert load_scenario(wavelength_m=0.25).min_distance_m == 2 * load_scenario().min_distance_m
    for pattern, peak in [
        ({"front_back_db": 30, "sidelobe_db": 30}, 8),
        ({"front_back_db": 0}, 0),
        ({"azimuth_beamwidth_deg": 70, "peak_gain_dbi": 8}, 8),
    ]:
        assert load_scenario(
            element_pattern=pattern
        ).element_pattern.peak_gain_dbi == pytest.approx(peak, abs=1e-9)


def test_plane_waves_in_the_near_field_must_be_asked_for_but_a_stored_file_opens():
    with pytest.raises(InputError, match=r"wavefront: .*spherical"):
        load_scenario(wavelength_m=0.005)
    chosen = load_scenario(wavelength_m=0.005, wavefront="plane")
    assert load_scenario(chosen, mean_users=3).wavefront == "plane"
    Path("old.json").write_text(
        json.dumps(scenario_record(chosen) | {"format_version": 5, "min_distance_m": 0.15})
    )
    with pytest.warns(match="far field"):
        assert load_scenario("old.json").min_distance_m == 0.15


def test_without_a_seed_fading_is_drawn_afresh():
    cell = load_scenario("tiny", link="mmse", fading={"k_factor_db": 0})
    assert len({user_rates(cell, [0, 9], USERS)[0] for _ in range(3)}) == 3
    assert sum_rate(cell, [0, 9], USERS, seed=1) == sum_rate(cell, [0, 9], USERS, seed=1)


@pytest.mark.parametrize("score", [capacity, evaluate, sum_rate, user_rates, channel_matrix])
def test_an_infeasible_layout_is_scored_only_if_that_is_asked_for(score):
    cell = load_scenario("tiny", link="mmse")
    arguments = [USERS] if score in (sum_rate, user_rates, channel_matrix) else [4]
    for constraint, layout in {
        "count": [0, 8, 14, 22],
        "site": Poses([[9, 0, 0]], [np.eye(3)]),
        "distance": solve("fpa", cell).layout.tolist(),
    }.items():
        assert constraint in dict(violations(cell, layout))
        with pytest.raises(InputError, match=r"infeasible.*allow_infeasible.*fpa"):
            score(cell, layout, *arguments)
        assert score(cell, layout, *arguments, allow_infeasible=True) is not None
    assert score(cell, [0], *arguments) is not None


def test_a_sweep_of_the_users_power_needs_the_jammers():
    def swept(**power):
        jammed = load_scenario("tiny", others=[{"role": "interferer", "distance_m": 80, **power}])
        return sweep(["random"], jammed, vary={"tx_power_dbm": [0, 10]}, cells=2, drops=4)

    with pytest.raises(InputError, match=r"others.0: its power was never given.*power_dbm"):
        swept()
    held, following = swept(power_dbm=0), swept(power_db=0)
    assert held.score("random", 10).mean > following.score("random", 10).mean


@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_dict_changes_only_its_own_fields_and_a_field_cannot_be_set_directly(make):
    env = make(env_id("Placement"), scenario=load_scenario("tiny", link="mmse")).unwrapped
    env.reset(options={"scenario": {"mean_users": 5}})
    assert env.rules.scenario == load_scenario("tiny", link="mmse", mean_users=5)
    for attempt in (
        lambda: getattr(env, "set_attr", env.set_wrapper_attr)("mean_users", 80),
        lambda: env.reset(options={"mean_users": 80}),
    ):
        with pytest.raises(InputError, match=r"mean_users: .*scenario"):
            attempt()
    assert not hasattr(env, "mean_users")


def test_a_file_runs_no_code_unless_it_is_trusted(monkeypatch):
    Path("theirs.py").write_text("open('ran', 'w').close()\ndef link(h): return abs(h[0])")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "theirs", raising=False)
    for line in (
        'link = "theirs:link"',
        'users = {kind = "custom", function = "theirs:link"}',
        'element_pattern = {kind = "custom", function = {partial = "os:mkdir", args = ["ran"]}}',
    ):
        Path("theirs.toml").write_text(line)
        with pytest.raises(InputError, match="trust_code=True"):
            load_scenario("theirs.toml")
    assert not Path("ran").exists()
    Path("theirs.toml").write_text('link = "theirs:link"')
    assert load_scenario("theirs.toml", trust_code=True) == load_scenario(link="theirs:link")
    del sys.modules["theirs"]

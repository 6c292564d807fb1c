"""Users who follow a trace, and tables in latitude and longitude."""

import json
import re
import warnings

import gymnasium
import numpy as np
import pandas
import polars
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sixdma_agents
from helpers import env_id, play
from sixdma_baselines import benchmark, solve
from sixdma_baselines.estimates import observed_map
from sixdma_baselines.tracking import RIVALS
from sixdma_env import InputError, capacity, load_scenario, sample_users, sum_rate
from sixdma_env.scenario import scenario_record, to_toml, trace_moments
from sixdma_env.users import decode

SUMO_CSV = """timestep_time;vehicle_angle;vehicle_id;vehicle_speed;vehicle_x;vehicle_y
0.00;;;;;
1.00;90;car0;8;100;60
2.00;90;car0;8;108;60
2.00;0;car1;8;5;-40
3.00;0;car1;8;5;-32
"""
SUMO_XML = """<?xml version="1.0" encoding="UTF-8"?>
<!-- generated -->
<fcd-export>
  <timestep time="0.00"/>
  <timestep time="1.00"><vehicle id="0" x="100.00" y="60.00" speed="8.00"/></timestep>
  <timestep time="2.00"><vehicle id="0" x="108" y="60"/><person id="0" x="5" y="-40"/></timestep>
  <timestep time="3.00"><person id="0" x="5" y="-32"/><container id="c" x="1" y="1"/></timestep>
</fcd-export>
"""
WALKERS = "10 7 100 60\n20 7 108 60\n20 9 5 -40\n30 9 5 -32\n"
PERSONS_APART = """timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y
0.00;;;;;;
1.00;0;100;60;;;
2.00;0;108;60;;;
2.00;;;;0;5;-40
3.00;;;;0;5;-32
"""
PERSONS_BY_TYPE = """timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_type
23:59:59;0;100;60;DEFAULT_VEHTYPE
1:00:00:00;0;108;60;DEFAULT_VEHTYPE
1:00:00:00;0;5;-40;DEFAULT_PEDTYPE
1:00:00:01;0;5;-32;DEFAULT_PEDTYPE
"""
MILLISECONDS = """track_id,frame_id,timestamp_ms,x,y
b,3,300,5,-32
a,1,100,100,60
a,2,200,108,60
b,2,200,5,-40
"""


def traced(table, scenario="tiny", **options):
    return load_scenario(scenario, mast_m=11.5, users={"kind": "trace", "table": table} | options)


def traced_convoy(steps, scenario="tiny", step_deg=1.0, **options):
    return traced(convoy(steps, step_deg), scenario, max_gap_s=1, **options)


def by_moment(cell):
    moments = trace_moments(cell)
    return [sorted(one.tolist()) for one in np.split(moments.positions, moments.starts[1:-1])]


def convoy(steps, step_deg=1.0):
    """Six users circle the mast. Their distance tells the time, and one more comes now and then."""
    rows = [
        (t, user, *(50 + t / 100) * np.array([np.cos(angle), np.sin(angle)]))
        for t in range(steps)
        for user in range(6 + (t % 20 < 5))
        for angle in [np.radians(step_deg * t + 5 * user)]
    ]
    return dict(zip(("time", "user", "x", "y"), np.transpose(rows), strict=True))


def time_of(users):
    return round((np.hypot(*users[0, :2]) - 50) * 100)


@pytest.mark.parametrize(
    ("text", "step_s"),
    [
        (SUMO_CSV, 1),
        (SUMO_XML, 1),
        (PERSONS_APART, 1),
        (PERSONS_BY_TYPE, 1),
        (SUMO_CSV.replace("vehicle_", "person_"), 1),
        (SUMO_XML.replace('time="', 'time="00:00:0'), 1),
        (f"frame id x y\n{WALKERS}", 10),
        (MILLISECONDS, 0.1),
    ],
)
def test_the_usual_files_give_one_trace(text, step_s, tmp_path):
    (tmp_path / "trace.txt").write_text(text)
    cell = traced("trace.txt")
    assert by_moment(cell) == [[[100, 60, -10]], [[5, -40, -10], [108, 60, -10]], [[5, -32, -10]]]
    assert trace_moments(cell).step_s == step_s
    (tmp_path / "cell.toml").write_text(to_toml(cell))
    assert load_scenario("cell.toml") == load_scenario(scenario_record(cell)) == cell


def test_users_move_in_a_line_between_their_rows_but_not_across_an_absence():
    table = {"time": [0, 2, 4, 20, 22], "x": [10, 14, 18, 50, 54], "y": [0] * 5}
    xs = [
        [x for x, *_ in one] for one in by_moment(traced(table, step_s=1, max_gap_s=2, start_s=0))
    ]
    assert xs == [[10], [12], [14], [16], [18], *[[]] * 15, [50], [52], [54]]
    assert by_moment(traced(table, step_s=3, start_s=1, end_s=6, max_gap_s=2)) == [[[16, 0, -10]]]


def test_tracking_replays_the_trace_from_a_start_that_the_seed_picks():
    cell = load_scenario(traced_convoy(300, start_s=100, end_s=200), tracking={"horizon": 30})
    env, starts = gymnasium.make(env_id("Tracking"), scenario=cell), set()
    for seed in range(5):
        seen, times = env.reset(seed=seed)[0], []
        for step in range(30):
            stay = round(seen["layout"][step % 3] * 24) - 1
            seen, reward, *_, info = env.step(stay)
            users = env.unwrapped.rules.scene(0).users
            times.append(time_of(users))
            assert len(users) == 6 + (times[-1] % 20 < 5)
            assert reward == pytest.approx(sum_rate(cell, info["layout"], users))
        assert times == list(range(times[0], times[0] + 30)) and 148 <= times[0] <= 170
        starts.add(times[0])
    assert len(starts) > 2


def test_a_trace_that_is_too_short_says_how_long_it_must_be():
    with pytest.raises(
        InputError, match="has 303 steps of 1 s, but an episode needs 304, or 303 s"
    ):
        gymnasium.make(env_id("Tracking"), scenario=traced_convoy(303))
    assert len(play(gymnasium.make(env_id("Tracking"), scenario=traced_convoy(304)), 0)) == 256


def test_other_environments_draw_one_moment():
    cell, rng = traced_convoy(40, end_s=20), np.random.default_rng(0)
    assert {time_of(sample_users(cell, rng)) for _ in range(200)} == set(range(20))
    layout = solve("greedy", cell, drops=10).layout
    exact = np.mean([sum_rate(cell, layout, users) for users in by_moment(cell)])
    found = capacity(cell, layout, 3000)
    assert abs(found.mean - exact) < 2 * found.half_width
    assert decode(*observed_map(cell))[0].sum() == pytest.approx(6.25, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*far from what it was trained on")
def test_the_rivals_and_the_agent_follow_a_trace():
    scenario = load_scenario(
        traced_convoy(200, "paper-online", 0.6), surfaces=4, tracking={"horizon": 40}
    )
    methods = {name: RIVALS[name] for name in ("parked", "myopic", "periodic", "oracle")}
    methods["agent"] = sixdma_agents.load("ppo-tracking")
    results = benchmark(methods, scenario, task="tracking", cells=2, out=None)
    for name in list(methods)[1:]:
        assert results.difference(name, "parked").mean > 0.5, name
    sixdma_agents.make_ppo(
        sixdma_agents.make_vec_env("SixDMA/Tracking-v0", 2, scenario=scenario), 0, n_steps=44
    ).learn(1)


def test_a_long_table_is_stored_packed_and_whole():
    cell = traced_convoy(4000)
    text = json.dumps(record := scenario_record(cell))
    assert len(text) < 30 * len(cell.users.table) and load_scenario(json.loads(text)) == cell
    record["users"]["table"]["x_m"] = record["users"]["table"]["x_m"][:-400]
    with pytest.raises(InputError, match="packed column is"):
        load_scenario(record)


@pytest.mark.parametrize("kind", ["positions", "trace"])
def test_latitude_and_longitude_become_metres_east_and_north(kind):
    # At 45 degrees, a degree is 111,132 m to the north and 78,847 m to the east.
    table = {"time": [0, 1], "lat": [45.001, 45], "lon": [179.9995, -179.9995]}
    users = {"kind": kind, "table": table}
    cell = load_scenario(users=users, station_deg=(45, 179.9995), mast_m=11.5)
    rng = np.random.default_rng(0)
    found = np.unique(np.vstack([sample_users(cell, rng) for _ in range(20)]), axis=0)
    assert found == pytest.approx(np.array([[0, 111.132, -10], [78.847, 0, -10]]), abs=2e-3)
    with pytest.raises(InputError, match="set station_deg"):
        load_scenario(users=users, mast_m=10)
    with pytest.raises(InputError, match="Set station_deg"):
        load_scenario(cell, station_deg=(-45, 0))
    in_metres = {"kind": kind, "table": table | {"x": [30, 9], "y": [4, 50]}}
    with pytest.raises(InputError, match="For metres, set station_m"):
        load_scenario(cell, users=in_metres)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("time,x,y\n0,5,5\n0,9,9\n", "no column 'id'"),
        ("id,x,y\n0,5,5\n1,9,9\n", "no column 'time_s'"),
        ("t,id,x,y\n0,a,5,5\n0,a,9,9\n", "line 3: this user has an earlier row"),
        ("t,id,x,y\n0,a,5,5\n1,a,,9\n", "line 3: 'x' is missing"),
        ("t,id,x,y\n0,a,5,5\n1,,,\n2,,6,6\n", "line 4: 'id' is missing"),
        ("t,id,vehicle_x,y,person_x\n0,a,5,5,6\n", "both a person and a vehicle"),
        ("t,id,x,y,person_id\n0,a,5,5,b\n", "'id' appears twice"),
        ("t,id,x,y\n10:00:00,a,5,5\n10:01,a,6,6\n", "line 3: 't' must be a date such as"),
        ("t,id,x,y\n05/04/2023,a,5,5\n", "line 2: 't' must be a date such as"),
        ("date,t,id,x,y\n2023-04-05,10:00:00,a,5,5\n", "join its dates and clock times"),
        ("1 0 3 4\n1 1 3 5\n2 0 3 6\n0 5 3 7\n", "no header.*from: time_s, id, x_m"),
        (SUMO_XML[:-30], "damaged XML"),
        (SUMO_XML.replace(' y="-40"', ""), "line 6: it has no 'y'"),
        (SUMO_XML.replace("108", "far"), "not a number"),
        ("<routes/>", "no <vehicle>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "DOCTYPE"),
    ],
)
def test_a_flawed_trace_is_refused_with_the_cause(text, reason, tmp_path):
    (tmp_path / "trace.txt").write_text(text)
    with pytest.raises(InputError, match=reason):
        traced("trace.txt")


def test_a_range_or_a_step_that_cannot_be_is_refused():
    with pytest.raises(InputError, match="runs from 0 to 39"):
        traced_convoy(40, start_s=50)
    with pytest.raises(InputError, match="step_s"):
        traced_convoy(4000, step_s=1e-6)


def with_warnings(table, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return traced(table, **options), " ".join(str(one.message) for one in caught)


@given(st.integers(0, 2**32), st.sampled_from([0, 1.7e9]), st.sampled_from([0, 0.02, 0.3]))
def test_every_user_is_kept_for_its_logged_time_or_the_trace_is_refused(seed, epoch, gaps):
    rng = np.random.default_rng(seed)
    tracks = []
    for _ in range(rng.integers(1, 7)):
        interval = rng.choice([0.04, 0.1, 1 / 3, 1, 5])
        intervals = np.full(rng.integers(1, 60), interval) * rng.choice([1, rng.uniform(0.9, 1.1)])
        intervals *= np.where(rng.random(len(intervals)) < gaps, rng.uniform(2, 12), 1)
        tracks.append(epoch + rng.uniform(0, 30) + np.append(0, intervals.cumsum()))
    ids = np.repeat(np.arange(len(tracks)), list(map(len, tracks)))
    table = {"time": np.concatenate(tracks), "id": ids, "x": 30.0 + ids, "y": 0 * ids}
    logged = np.array(list(map(np.ptp, tracks)))

    def kept_s(cell):
        moments = trace_moments(cell)
        users = moments.positions[:, 0].round().astype(int) - 30
        return np.bincount(users, minlength=len(tracks)) * moments.step_s, moments.step_s

    try:
        kept, step_s = kept_s(traced(table, start_s=0))
    except InputError as refusal:
        assert gaps and re.search(r"% of its users' time.*max_gap_s", str(refusal))
    else:
        assert (kept > logged - 1e-3).all() and (kept < logged + 2.01 * step_s).all()
    cell, said = with_warnings(table, max_gap_s=100, start_s=0)
    assert (kept_s(cell)[0] > logged - 1e-3).all() and "left out" not in said


def test_the_share_that_gaps_leave_out_is_that_of_the_time_that_is_used():
    table = {"time": [0, 1, 2, 3, 18, 19, 20], "x": [30] * 7, "y": [0] * 7}
    with pytest.raises(InputError, match="75% of its users' time"):
        traced(table)
    with pytest.raises(InputError, match="25% of its users' time"):
        traced(table, end_s=4)
    assert not with_warnings(table, start_s=18)[1]
    assert trace_moments(traced(table, max_gap_s=15)).counts.tolist() == [1] * 21
    assert trace_moments(traced(table, max_gap_s=0.5, step_s=2, start_s=0)).counts.max() == 1


def test_a_slow_logger_stays_beside_a_fast_one():
    times = [*range(121), 0.5, 60.5, 120.5]
    table = {"time": times, "id": [0] * 121 + [1] * 3, "x": [30] * 124, "y": [0] * 121 + [9] * 3}
    cell, said = with_warnings(table)
    assert trace_moments(cell).counts.tolist() == [2] * 121 and not said


@pytest.mark.parametrize("hertz", [10, 30])
def test_unix_times_keep_even_the_shortest_tracks(hertz):
    frames = np.arange(20_000).repeat(2)
    ids = (frames + np.tile([0, 1], 20_000)) // 2 * 2 + np.tile([0, 1], 20_000)
    table = {"time": 1.7e9 + frames / hertz, "id": ids, "x": 30 + ids % 2, "y": 0 * ids}
    moments = trace_moments(traced(table))
    assert moments.counts.mean() == pytest.approx(2, abs=1e-3)
    assert moments.step_s == pytest.approx(1 / hertz, abs=1e-6)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: pandas.Series(dates),
        lambda dates: pandas.Series(dates).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        polars.Series,
        lambda dates: [f"{one}Z" for one in dates],
        lambda dates: dates.astype("int64"),
        lambda dates: dates.astype("datetime64[ns]").astype("int64"),
    ],
)
def test_dates_of_any_kind_are_seconds_since_1970(convert):
    dates = np.datetime64("2023-11-14T22:13:20", "ms") + np.array([0, 500, 1000])
    cell = traced({"time": convert(dates), "x": [30, 31, 32], "y": [0, 0, 0]})
    assert cell.users.table.columns["time_s"] - 1.7e9 == pytest.approx([0, 0.5, 1], abs=1e-6)


def test_a_track_that_no_one_could_travel_is_refused_and_a_noisy_one_is_not():
    times = np.arange(200) / 10
    noise = np.random.default_rng(0).normal(size=(2, 200))
    car = {"time": times, "x": 30 + 40 * times + noise[0], "y": noise[1]}
    assert not with_warnings(car)[1]
    two = {"time": 10 * times, "name": ["a", "b"] * 100, "x": [40, -40] * 100, "y": times}
    for table in (two, car | {"time": times / 60}):
        with pytest.raises(InputError, match="no one could travel"):
            traced(table)


@pytest.mark.parametrize("field", [{"mean_users": 5}, {"user_count": "fixed"}])
def test_a_load_beside_a_trace_is_refused(field):
    with pytest.raises(InputError, match=f"{next(iter(field))}: it has no effect"):
        load_scenario(traced_convoy(9), **field)

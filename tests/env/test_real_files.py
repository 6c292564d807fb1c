"""Made-up files in the layouts that real tools write. A twin is the clean form of its file."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from helpers import ROOT
from sixdma_env import InputError, Paths, Poses, capacity, load_scenario, sum_rate
from sixdma_env.files import PathTable, PatternTable, PositionTable, TraceTable
from sixdma_env.files.table import Described
from sixdma_env.hardware import tabulated_gains
from sixdma_env.scenario import trace_moments

INPUTS = ROOT / "tests/inputs"
GEOGRAPHIC = {"station_deg": (10, 20)}
LAYOUT = [0, 9, 20]


def loaded(**fields):
    """The cell, and all its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return load_scenario("tiny", **fields), " ".join(str(one.message) for one in caught)


def trace(name, max_gap_s=None, **fields):
    users = {"kind": "trace", "table": INPUTS / name, "max_gap_s": max_gap_s}
    cell, said = loaded(users=users, **{"mast_m": 10} | fields)
    return trace_moments(cell), said


def pattern(name, **options):
    return loaded(element_pattern={"kind": "file", "file": INPUTS / name} | options)[0]


def paths(name):
    return loaded(users={"kind": "paths", "table": INPUTS / name})


def assert_same(moments, twin):
    assert moments.step_s == twin.step_s and moments.starts.tolist() == twin.starts.tolist()
    assert moments.positions == pytest.approx(twin.positions, abs=1e-3)


@pytest.mark.parametrize(
    "name", ["iso_time.csv", "epoch_ms.csv", "repeated_row.csv", "walk.parquet"]
)
def test_ordinary_traces_are_read_with_nothing_to_say(name):
    moments, said = trace(name)
    assert_same(moments, trace("walk_twin.csv")[0])
    assert not said


def test_parquet_is_read_by_either_library_and_named_without_both(monkeypatch):
    installed = {"pyarrow"}
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name in installed)
    assert TraceTable(INPUTS / "walk.parquet") == TraceTable(INPUTS / "walk_twin.csv")
    installed.clear()
    with pytest.raises(InputError, match="a Parquet file needs polars or pyarrow"):
        TraceTable(INPUTS / "walk.parquet")


@pytest.mark.parametrize(("name", "fields"), [("stop_gap", GEOGRAPHIC), ("waypoints", {})])
def test_a_silent_logger_is_kept_once_the_longest_gap_is_set(name, fields):
    twin = trace(f"{name}_twin.csv", **fields)[0]
    with pytest.raises(InputError, match=r"% of its users' time.*max_gap_s"):
        trace(f"{name}.csv", **fields)
    users = {"kind": "trace", "table": INPUTS / f"{name}.csv", "max_gap_s": 100, "step_s": 1}
    cell, said = loaded(users=users, mast_m=10, **fields)
    assert_same(trace_moments(cell), twin)
    assert not said


def test_ids_that_only_count_the_rows_are_refused():
    with pytest.raises(InputError, match="count the rows"):
        trace("row_id.csv")


def test_sumo_is_read_in_metres_and_seconds():
    assert_same(trace("sumo_fcd.xml")[0], trace("sumo_fcd.csv")[0])
    moments = trace("sumo_clock.csv")[0]
    assert moments.step_s == 1 and moments.positions.tolist() == [
        [38, -21, -8.5],
        [51, -20.5, -8.5],
    ]
    moments, said = trace("sumo_geo.xml", **GEOGRAPHIC)
    expected = [[43.856, 55.304, -8.5], [54.82, 55.304, -8.5]]
    assert moments.positions == pytest.approx(np.array(expected), abs=0.01) and not said


def test_heights_are_read_against_the_stations_own():
    moments, said = trace("sumo_heights.xml", mast_m=None, station_m=(0, 0, 10))
    assert moments.positions[:, 2] == pytest.approx([-9.7, -9.4]) and not said


def test_gpx_is_a_trace_in_latitude_and_longitude():
    moments, said = trace("ride.gpx", **GEOGRAPHIC)
    assert_same(moments, trace("stop_gap_twin.csv", **GEOGRAPHIC)[0])
    assert not said


@pytest.mark.parametrize(
    ("read", "name", "said"),
    [
        (trace, "gps.csv", "latitude and longitude"),
        (trace, "walk.ns_movements", "an ns-2 movement file .* time, id, x and y"),
        (pattern, "cuts.adf", "an NSMA pattern file .* Planet"),
        (pattern, "hfss_pm90.csv", "the back is missing"),
        (paths, "users_by_paths.npz", "a row for each path"),
        (paths, "amplitude_as_gain.csv", "name it amplitude"),
    ],
)
def test_what_cannot_be_read_is_named_with_what_is_needed(read, name, said):
    with pytest.raises(InputError, match=said):
        read(name)


def test_a_linear_gain_of_a_path_must_say_whether_it_is_a_power():
    text = (INPUTS / "amplitude_as_gain.csv").read_text()
    Path("paths.csv").write_text(text.replace("gain", "gain_linear"))
    with pytest.raises(InputError, match="amplitudes or powers"):
        paths(Path("paths.csv").resolve())
    assert not paths("amplitude_as_gain_twin.csv")[1]


def test_matrices_of_users_by_paths_are_read_once_they_are_named():
    given = np.load(INPUTS / "users_by_paths.npz")
    named = dict(zip(("azimuth", "zenith", "gain_db", "phase"), given.values(), strict=True))
    np.savez("named.npz", **named)
    twin = PathTable(INPUTS / "users_by_paths_twin.csv")
    with pytest.raises(InputError, match=r'2 users with 3 paths.*rows="users"'):
        PathTable("named.npz")
    assert PathTable(Described("named.npz", rows="users")) == twin
    np.savez("turned.npz", **{name: matrix.T for name, matrix in named.items()})
    assert PathTable(Described("turned.npz", rows="paths")) == twin
    hidden = {
        name: np.ma.masked_equal(np.nan_to_num(one, nan=-7), -7) for name, one in named.items()
    }
    assert PathTable(hidden) == twin
    assert PathTable(named | {"weight": [1, 3]}).shares.tolist() == [0.25, 0.75]


def test_paths_are_padded_by_nan_and_may_come_from_overhead_by_their_zenith():
    assert paths("paths_nan_padded.csv")[0].users.table.paths.gains.shape == (2, 1)
    assert not paths("paths_above_zenith.csv")[1]


@pytest.mark.parametrize("name", ["hfss_pm180.csv", "hfss_linear.csv", "cst_dir.txt"])
def test_a_simulators_exports_give_one_pattern(name):
    found, clean = (pattern(one, boresight="z").element_pattern for one in (name, "hfss_0_180.csv"))
    assert tabulated_gains(found) == pytest.approx(tabulated_gains(clean), abs=1e-3)


def test_a_narrow_null_hardly_changes_the_capacity():
    first, second = (capacity(pattern(f"null{n}.msi"), LAYOUT, 50).mean for n in (30, 55))
    assert first == pytest.approx(second, rel=0.01)


def test_a_matrix_with_its_two_axes_is_a_pattern_whichever_way_it_lies():
    twin = PatternTable(INPUTS / "pattern_twin.csv").on_even_steps(False, "x")
    kept = loadmat(INPUTS / "matrix_az_el.mat", simplify_cells=True)
    turned = {"el": kept["el"], "gain_dbi": kept["pat"].T, "az": kept["az"]}
    for source in (INPUTS / "matrix_az_el.mat", turned):
        assert PatternTable(source).on_even_steps(False, "x") == pytest.approx(twin, abs=1e-4)
    with pytest.raises(InputError, match="not as large as its two axes"):
        PatternTable(turned | {"az": kept["az"][1:]})


def test_what_a_masked_array_hides_is_never_read():
    users = np.ma.masked_equal([[40.5, 3, 1], [9, -999, 2], [7, 70, -9]], -999)
    records = np.ma.masked_array(np.rec.fromarrays(users.data.T, names="x,y,z"))
    records["y"][1] = np.ma.masked
    cell = load_scenario("tiny")
    for attempt in (
        lambda: PositionTable(users),
        lambda: PositionTable(dict(zip("xyz", users.T, strict=True))),
        lambda: PositionTable(records),
        lambda: sum_rate(cell, LAYOUT, users),
        lambda: sum_rate(cell, LAYOUT, Paths(users[:, None], np.full((3, 1), 1e-4))),
        lambda: sum_rate(cell, np.ma.masked_equal(LAYOUT, 9), users[:1]),
        lambda: Poses(users, [np.eye(3)] * 3),
    ):
        with pytest.raises(InputError, match=r"NaN|finite|whole pose indices"):
            attempt()


def test_a_header_that_numbers_the_columns_is_no_user():
    Path("users.csv").write_text("1,2,3\n40.5,3,1\n7,70,-9\n")
    with pytest.raises(InputError, match="only numbers the columns"):
        PositionTable(Described("users.csv", ["x", "y", "z"]))

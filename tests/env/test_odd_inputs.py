"""Input in forms that are valid, but not the usual ones."""

import struct
import warnings
from collections import UserDict, UserList
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.io import savemat

from helpers import ROOT
from sixdma_env import InputError, SixdmaWarning, evaluate, load_scenario
from sixdma_env.files import PathTable, PatternTable, PoseTable, PositionTable, TraceTable
from sixdma_env.files.table import Described

INPUTS = ROOT / "tests/inputs"
USERS = np.array([[40.0, 3, 1], [12, 60, 8], [7, 70, 9]])


def users_in(table):
    return len(set(table.columns["id"]))


def written(name, text, encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return name


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
@pytest.mark.parametrize("ids", [("№1", "11"), ("№1", "No1")])
def test_ids_are_compared_as_they_are_written(ids, encoding):
    text = "time,id,x,y\n0,{},50,0\n1,{},60,0\n".format(*ids)
    assert users_in(TraceTable(written("a.csv", text, encoding))) == 2


def test_sumos_ids_are_names_and_its_containers_are_no_users_in_either_form():
    rows = [("A", "car"), ("a", "car"), ("1", "car"), ("1.0", "car")]
    text = "".join(f"0;{one};{50 + n};0;{kind}\n" for n, (one, kind) in enumerate(rows))
    text += "0;box;9;9;DEFAULT_CONTAINERTYPE\n"
    header = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_type\n"
    tags = "".join(f'<vehicle id="{one}" x="{50 + n}" y="0"/>' for n, (one, _) in enumerate(rows))
    xml = f'<a><timestep time="0">{tags}<container id="box" x="9" y="9"/></timestep></a>'
    with warnings.catch_warnings(action="error"):
        table = TraceTable(written("a.csv", header + text))
        assert table == TraceTable(written("a.xml", xml)) and users_in(table) == 4


def test_a_missing_id_of_pandas_is_no_user():
    ids = pandas.array(["a", None], "string")
    frame = pandas.DataFrame({"time": [0, 1], "id": ids, "x": [50, 60], "y": [0, 0]})
    with pytest.raises(InputError, match=r"row 1 .* 'id' is missing"):
        TraceTable(frame)


def test_a_western_degree_sign_is_a_unit():
    rows = "".join(f"{a},{e},-3\n" for a in range(0, 360, 30) for e in range(-90, 91, 30))
    table = PatternTable(
        written("a.csv", f"Azimuth (°),Elevation (°),Gain (dBi)\n{rows}", "cp1252")
    )
    assert [one.unit.symbol for one in table.headings[:2]] == ["deg", "deg"]


POINTS = "".join(
    f'<g:trkpt lat="10.00{n}" lon="20"><g:time><![CDATA[2024-05-31T14:05:0{n}]]></g:time></g:trkpt>'
    for n in range(3)
)


@pytest.mark.parametrize("encoding", ["windows-1250", "utf-16", "iso-8859-2"])
def test_valid_xml_is_read_whatever_its_form(encoding):
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n<!DOCTYPE gpx>\n<!-- Łódź -->'
    body = f'<g:gpx xmlns:g="urn:gpx"><g:trk><g:trkseg>{POINTS}</g:trkseg></g:trk></g:gpx>'
    table = TraceTable(written("a.gpx", head + body, encoding))
    assert table.columns["latitude_deg"].tolist() == [10, 10.001, 10.002]
    assert np.diff(table.columns["time_s"]).tolist() == [1, 1]


@pytest.mark.parametrize(
    "typed",
    [
        *(lambda rows, kind=kind: rows.astype(kind) for kind in ("u1", ">f4", "f2", "g", object)),
        np.vectorize(Decimal),
        np.vectorize(Fraction),
        lambda rows: pandas.DataFrame(rows, columns=[*"xyz"]).astype("Int64"),
        lambda rows: pandas.DataFrame(rows, columns=[*"xyz"]).astype("double[pyarrow]"),
        lambda rows: pandas.DataFrame(rows, columns=[*"xyz"]).map(Decimal),
    ],
)
def test_tables_of_any_numeric_type_are_read(typed):
    assert PositionTable(typed(USERS)) == PositionTable(USERS)


@pytest.mark.parametrize("ids", [("A", "a"), ("07", "7"), ("bus", "bus.")])
def test_ids_that_could_be_one_user_or_two_are_refused(ids):
    text = "time,id,x,y\n0,{},50,0\n1,{},60,0\n".format(*ids)
    with pytest.raises(InputError, match="one user or two"):
        TraceTable(written("a.csv", text, "utf-8"))


@pytest.mark.parametrize("ids", [("Zo\u00eb", "Zoe\u0308"), ("bus1", "\uff42\uff55\uff53\uff11")])
def test_an_id_is_one_user_on_any_keyboard(ids):
    text = "time,id,x,y\n0,{},50,0\n1,{},60,0\n".format(*ids)
    assert users_in(TraceTable(written("a.csv", text, "utf-8"))) == 1


def test_matlab_files_of_version_4_and_with_a_string_are_read():
    savemat("old.mat", {"users": USERS}, format="4")
    savemat("new.mat", {"users": USERS})

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    flags = lambda kind: element(6, struct.pack("<II", kind, 0))  # noqa: E731
    handle = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    names = b"".join(element(1, name) for name in (b"note", b"MCOS", b"string"))
    string = element(14, flags(17) + names + element(14, handle + element(6, bytes(4))))
    Path("new.mat").write_bytes(Path("new.mat").read_bytes() + string)
    for file in ("old.mat", "new.mat"):
        assert PositionTable(Described(file, ["x", "y", "z"])) == PositionTable(USERS)


def test_clock_times_go_on_past_midnight_and_a_doubtful_case_is_refused():
    times = TraceTable(INPUTS / "midnight.csv").columns["time_s"]
    assert (times - times[0]).tolist() == list(range(6))
    text = "time,id,x,y\n22:00:00,a,50,0\n02:00:00,a,51,0\n"
    with pytest.raises(InputError, match="one day"):
        TraceTable(written("a.csv", text))


def test_the_night_between_two_recordings_is_refused():
    users = {"kind": "trace", "table": INPUTS / "two_days.csv"}
    with pytest.raises(InputError, match="99% of its moments are empty"):
        load_scenario("tiny", mast_m=10, users=users)
    with warnings.catch_warnings(action="error"):
        load_scenario("tiny", mast_m=10, users=users | {"end_s": 3})


@pytest.mark.parametrize(
    ("kind", "source", "order"),
    [
        (PositionTable, USERS + 0.5, "x_m, y_m, z_m"),
        (PoseTable, [[0.5, 0, 0, 0, 0, 0]], "x_m, y_m, z_m, alpha_deg"),
        (PathTable, [[0, 10, 20, 1e-4, 0]], "user, azimuth_deg"),
    ],
)
def test_an_array_has_its_columns_in_the_documented_order(kind, source, order):
    with warnings.catch_warnings(action="error"):
        assert ", ".join(heading.quantity for heading in kind(source).headings).startswith(order)


def test_a_pattern_whose_gain_is_called_total_is_read():
    gains = np.loadtxt(INPUTS / "mmana.csv", delimiter=",", skiprows=1)[:, 4]
    assert PatternTable(INPUTS / "mmana.csv").columns["gain_db"] == pytest.approx(gains)


@pytest.mark.parametrize(
    ("read", "name"),
    [
        (PatternTable, "radio_mobile.ant"),
        (PathTable, "street.dod.p2m"),
        (load_scenario, "scenario.yaml"),
    ],
)
def test_an_unknown_layout_gets_the_list_of_those_that_are_read(read, name):
    with pytest.raises(InputError, match=r"TOML or JSON.*\.xlsx.*Planet.*GPX"):
        read(INPUTS / name)


def test_any_sequence_or_mapping_will_do_in_a_scenario():
    def foreign(value):
        if isinstance(value, dict):
            return UserDict({key: foreign(one) for key, one in value.items()})
        return UserList(map(foreign, value)) if isinstance(value, list) else value

    fields = {
        "site_size_m": [1, 2, 2],
        "array": [1, 2],
        "surfaces": 2,
        "constraints": ["distance"],
        "ranges": {"mean_users": [3, 9]},
        "others": [{"role": "target", "distance_m": 50}],
        "users": {"kind": "positions", "table": {"x": [40, 50], "y": [1, 2], "z": [0, 0]}},
    }
    assert load_scenario(foreign(fields)) == load_scenario(fields)
    assert load_scenario("tiny", **foreign(fields)) == load_scenario("tiny", **fields)


def test_settings_that_mislead_are_named():
    with pytest.warns(SixdmaWarning, match="It is in metres"):
        load_scenario("network-cells", neighbour_distance_m=0.346)
    believed = load_scenario("tiny", survey={}).cell(0).believed()
    with pytest.raises(InputError, match="path_loss_exponent: it has no effect"):
        load_scenario(believed, path_loss_exponent=3)


def test_a_link_and_a_utility_draw_different_numbers():
    drawn = []

    def link(h, drop):
        drawn.append(drop.rng.random())
        return np.ones(h.shape[1])

    def utility(rates, drop):
        drawn.append(drop.rng.random())
        return 1

    cell = load_scenario("tiny", link=link, utility=utility)
    for _ in range(2):
        evaluate(cell, [0, 9, 20], drops=3)
    assert len(set(drawn)) == 6 and drawn[:6] == drawn[6:]

import csv
from pathlib import Path

import numpy as np
import pytest

import oracle
from sixdma_env import InputError, capacity, load_scenario, sample_users, sum_rate
from sixdma_env.files.stored import write_csv

POSITIONS = [[40.5, -3.25, 1], [-12, 60.75, -8.5]]
CLEAN = "x_m,y_m,z_m\n40.5,-3.25,1\n-12,60.75,-8.5\n"
PATHS = "user,azimuth_deg,elevation_deg,gain_re,gain_im\n"


def users_from(text, encoding="utf-8", kind="positions"):
    Path("users.csv").write_bytes(text.encode(encoding))
    return load_scenario(users={"kind": kind, "table": "users.csv"})


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("地点\n" + CLEAN, "gbk"),
        ("위치\n" + CLEAN, "cp949"),
        ("位置\n" + CLEAN, "shift_jis"),
        (CLEAN.replace("\n", "\r"), "ascii"),
        ("Meßfahrt, Köln\r\n\r\n" + CLEAN, "cp1252"),
        ("Замеры\n" + CLEAN, "cp1251"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), "ascii"),
        (' Z (m) , "X_M",name, y \n1,40.5,a,-3.25\n\n,,,\n-8.5,-12,"b, c",60.75,', "ascii"),
        ('x_m,y_m,z_m\n"40,5","-3,25",1\n-12,"60,75","-8,5"\n', "ascii"),
        (CLEAN.replace("-", "\u2212"), "utf-8"),
    ],
)
def test_tables_as_people_save_them(text, encoding):
    assert users_from(text, encoding) == load_scenario(
        users={"kind": "positions", "table": POSITIONS}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "0,0,0\n", "users.csv, line 4: the user is at the origin"),
        ("title\n\n" + CLEAN + "1,NaN,3\n", "line 6: 'y_m' is missing, NaN"),
        (CLEAN + "1,2\n", "line 4: 'z_m' is missing"),
        (CLEAN + "1,5,2,5,3,5\n", "line 4: more values than the header"),
        (CLEAN + "1e999,2,3\n", "line 4: 'x_m' is .* infinite"),
        ("x_m;y_m;z_m\n1.200;2,5;3\n", "has a comma, but .* has a point"),
        ('x_m,y_m,z_m\n"1,200",2,3\n', "decimal comma or a thousands separator"),
        ("x_m,y_m,z_m,wieght\n1,2,3,4\n", "unknown column 'wieght'. Did you mean 'weight'"),
        ("x_m,y_m,z_m,weight\n1,2,3,-4\n", "line 2: 'weight' must not be negative"),
        ("x_m,x,y_m,z_m\n1,2,3,4\n", "'x_m' appears twice"),
        ("x_m,y_m\n1,2\n", "no column 'z_m'"),
        ("a,b,c\n1,2,3\n", "its columns are a, b, c. Name them, .* from: x_m"),
        ("lon,lat,z\n11.5,48.1,3\n", "set station_deg"),
        ("time,lat,lon\n09:30,48.1,11.5\n", "latitude and longitude"),
        ("0,1,2\n40,5,6\n", "no header"),
        (",0,1,2\n0,40,5,6\n", "no header"),
        ("x,y,z\n1,2,3\n#SPILL!,,\n", "line 3, column 'x': '#SPILL!' is not a number"),
        ("x,y,z\n1,2,(3)\n", r"'\(3\)' is not a number"),
        ("x,y,z\n1,2,1_000\n", "'1_000' is not a number"),
        ("x,y,z\nm,m,deg\n1,2,3\n", "line 2: 'deg' is no unit for 'z'"),
        ("x_m,y,z\nkm,m,m\n1,2,3\n", "line 2: 'km' is no unit for 'x_m'"),
        ("4,5,n/a\n1,2,3\n", "no header"),
        ("1,2,3,4,6\n", "no header"),
        ("x,y,height\n1,2,3\n", "'height' could be z, or a height above the ground"),
        ("x,y,z_furlong\n1,2,3\n", "unknown column 'z_furlong'. Did you mean 'z_m'. It is in m"),
        ("n,x,y,z\na,1,2,3\nTotal,1,2,3\nb,4,5,6\n", "line 3: this looks like a row of totals"),
        ("n,x,y,z\na,1,2,3\n#N/A,#N/A,2,3\n", "line 3, column 'x': '#N/A' is not"),
        ("x_m,y_m,z_m\n", "it has no rows"),
        ("PK\x03\x04\0\0 half a spreadsheet", "damaged"),
        ("\x7fELF\0\0 no table of any kind", "not a text file"),
    ],
)
def test_wrong_tables_name_the_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        users_from(text)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,0,0,0\nTotal,0,0,0,0\nb,0,0,0,0\n", "line 3: .* row of totals"),
        ("a,0,100,1e-4,0\n", "line 2: 'elevation_deg'"),
        ("a,0,0,-80,0\n", "not a level in dB"),
    ],
)
def test_wrong_paths_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        users_from(PATHS + rows, kind="paths")


def test_a_table_is_found_beside_its_scenario_file():
    Path("site").mkdir()
    Path("site/users.csv").write_text(CLEAN)
    Path("site/a.toml").write_text('users = {kind = "positions", table = "users.csv"}')
    assert load_scenario("site/a.toml").users.table.positions.tolist() == POSITIONS


def test_measured_users_are_drawn_by_weight():
    rows = np.column_stack([[*POSITIONS, [9, 9, 9]], [1, 3, 0]])
    cell = load_scenario(users={"kind": "positions", "table": rows}, mean_users=4000)
    users = sample_users(cell, np.random.default_rng(0))
    assert set(users[:, 0]) == {40.5, -12}
    assert (users[:, 0] == -12).mean() == pytest.approx(0.75, abs=0.03)


def test_traced_paths_match_the_oracle():
    rows = [("b", 10, 5, 2e-4, -1e-4), ("a", -100, 40, 0, 1e-4), ("b", 60, -20, -1e-4, 5e-5)]
    cell = users_from(PATHS + "\n".join(",".join(map(str, row)) for row in rows), kind="paths")
    paths = [
        [(oracle.pointing(*r[1:3]), complex(*r[3:])) for r in rows if r[0] == u] for u in "bab"
    ]
    users, layout = cell.users.table.positions[[0, 1, 0]], [84, 100, 61, 30]
    assert sum_rate(cell, layout, users) == pytest.approx(oracle.rate_of_paths(cell, layout, paths))
    assert sum_rate(cell, layout, sample_users(cell, np.random.default_rng(0))) > 0
    with pytest.raises(InputError, match="not in the table"):
        sum_rate(cell, layout, [[1, 2, 3]])


def test_a_printed_layout_is_a_table_of_the_same_poses():
    cell, layout = load_scenario(), [5, 40, 133]
    write_csv(Path("layout.csv"), cell.codebook.rows(layout))
    own = load_scenario(surfaces=3, poses={"kind": "table", "table": "layout.csv"})
    assert capacity(own, [0, 1, 2], 20).mean == pytest.approx(capacity(cell, layout, 20).mean)


def test_own_pattern_and_users_plug_in():
    def pattern(local):
        return 6 * local[..., 0].clip(0) ** 2

    cell = load_scenario("multipath", element_pattern=pattern, users=lambda rng: POSITIONS)
    expected = oracle.sum_rate(cell, [100, 95, 90], POSITIONS, pattern)
    assert capacity(cell, [100, 95, 90], 3).mean == pytest.approx(expected, rel=1e-8)
    with pytest.raises(InputError, match=r"element_pattern: .* not negative"):
        capacity(load_scenario(element_pattern=lambda local: local[:, 0]), [0])
    with pytest.raises(InputError, match=r"users\.function"):
        capacity(load_scenario(users=lambda rng: [[1, 2]]), [0])


def test_names_stay_text_in_a_spreadsheet():
    write_csv(Path("a.csv"), [{"name": "=1+1", "@x": -2.5}, {"name": " -é", "@x": 1}])
    rows = list(csv.reader(Path("a.csv").read_text("utf-8-sig").splitlines()))
    assert rows == [["name", "'@x"], ["'=1+1", "-2.5"], ["' -é", "1"]]

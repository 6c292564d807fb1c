"""Tables as engineers save them give the clean file's result."""

import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import polars
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from sixdma_env import InputError, SixdmaWarning, load_scenario
from sixdma_env.files.stored import write_csv
from sixdma_env.users.batch import path_columns

USERS = np.array([[40.5, -3.25, 1], [-12, 60.75, -8.5], [7, -70, -9]])
ROWS = ["40.5,-3.25,1", "-12,60.75,-8.5", "7,-70,-9"]


def table(source, kind="positions", **overrides):
    return load_scenario(users={"kind": kind, "table": source}, **overrides).users.table


def written(text, name="u.csv"):
    Path(name).write_text(text)
    return name


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(list(row))
    book.save("u.xlsx")
    return "u.xlsx"


def with_empty_formula():
    """As Excel stores =IF(..., "", ...) in the rows that a user has left to fill."""
    with (
        zipfile.ZipFile(workbook([list("xyz"), *USERS, ['=""']])) as source,
        zipfile.ZipFile("filled.xlsx", "w") as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b'<c r="A5">', b'<c r="A5" t="str">'))
    return "filled.xlsx"


def saved(save, name, *arguments, **options):
    save(name, *arguments, **options)
    return name


COLUMNS = dict(zip("xyz", USERS.T, strict=True))
FORMS = {
    "savetxt with a header": lambda: saved(np.savetxt, "u.txt", USERS, header="x y z"),
    "savetxt with units": lambda: saved(
        np.savetxt, "u.txt", USERS[:, ::-1], header="z [m]  y [m]  x [m]"
    ),
    "npy with names": lambda: saved(np.save, "u.npy", np.rec.fromarrays(USERS.T, names="x,y,z")),
    "npz": lambda: saved(np.savez_compressed, "u.npz", **COLUMNS),
    "mat with vectors": lambda: saved(savemat, "u.mat", COLUMNS, do_compression=True),
    "xlsx": lambda: workbook(
        [["Notes"]],
        [["Survey"], [], [None, "X (m)", "Y (m)", "Z (m)"], *([None, *one] for one in USERS)],
    ),
    "a commented row": lambda: written("id,x,y,z\n1,{}\n#4,1,2,3\n2,{}\n3,{}".format(*ROWS)),
    "names that start with #": lambda: written("id,x,y,z\n#1,{}\n#2,{}\n#3,{}".format(*ROWS)),
    "a total": lambda: written(
        "name,x_m,y_m,z_m\na,{}\nb,{}\nc,{}\nTotal,35.5,-12.5,-16.5".format(*ROWS)
    ),
    "an unrelated height": lambda: written("x,y,z,height\n{},9\n{},9\n{},9".format(*ROWS)),
    "mat with a struct": lambda: saved(savemat, "u.mat", {"users": COLUMNS}),
    "mat with a struct array": lambda: saved(
        savemat, "u.mat", {"users": np.rec.fromarrays(USERS.T, names="x,y,z")}
    ),
    "a row of units": lambda: written(
        "x,y,z,note\n[cm],(m),km,-\n4050,-3.25,.001\n-1200,60.75,-.0085\n700,-70,-.009"
    ),
    "a name that is an error": lambda: written(
        "name,x,y,z\nkiosk,{}\n#SPILL!,{}\nschool,{}".format(*ROWS)
    ),
    "a polars frame": lambda: polars.DataFrame(
        {"northing": USERS[:, 1], "easting": USERS[:, 0], "z": USERS[:, 2]}
    ),
    "a pandas frame": lambda: pandas.DataFrame(COLUMNS)[["z", "y", "x"]],
    "xlsx with formulas that give nothing": with_empty_formula,
    "a dict": lambda: COLUMNS,
    "other units": lambda: {
        "east_km": USERS[:, 0] / 1e3,
        "Y (cm)": USERS[:, 1] * 100,
        "z_ft": USERS[:, 2] / 0.3048,
    },
}

WITHOUT_NAMES = {
    "savetxt with a remark": lambda: saved(np.savetxt, "u.txt", USERS, header="surveyed"),
    "savetxt, packed": lambda: saved(np.savetxt, "u.txt.gz", USERS),
    "no header": lambda: written("\n".join(ROWS)),
    "no header, decimal commas": lambda: written(
        "\n".join(ROWS).replace(",", ";").replace(".", ",")
    ),
    "npy": lambda: saved(np.save, "u.npy", USERS.astype(np.float32)),
    "mat": lambda: saved(savemat, "u.mat", {"users": USERS, "fc": 2.4e9, "site": "Ulm"}),
    "xlsx with no header": lambda: workbook(USERS),
    "mat with the station's place": lambda: saved(
        savemat, "u.mat", {"users": USERS, "station": {"x": 5, "y": 6}}
    ),
}


@pytest.mark.parametrize("form", WITHOUT_NAMES)
def test_a_file_without_names_is_refused_until_its_columns_are_given(form):
    users = {"kind": "positions", "table": WITHOUT_NAMES[form]()}
    with pytest.raises(InputError, match=r"no header.*`columns`"):
        load_scenario(users=users)
    found = load_scenario(users=users | {"columns": ["x", "y", "z"]}).users.table
    assert np.allclose(found.positions, USERS, rtol=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_table(form):
    found = table(FORMS[form]())
    assert list(found.columns) == ["x_m", "y_m", "z_m"] and np.allclose(
        found.positions, USERS, rtol=1e-12
    )


def test_a_total_with_weights_is_left_out_with_a_word():
    with pytest.warns(SixdmaWarning, match="line 4: this looks like a row of totals"):
        assert (
            len(table(written("name,x_m,y_m,z_m,weight\na,31,2,3,1\nb,44,5,6,2\nTotal,75,7,9,3")))
            == 2
        )


AZIMUTH = np.array([10, -100, 60.5])
ELEVATION = np.array([5, 40, -20.0])
GAIN = np.array([2 - 1j, 1j, -1 + 0.5j]) * 1e-4
CLEAN_PATHS = {
    "user": [1, 2, 1],
    "azimuth_deg": AZIMUTH,
    "elevation_deg": ELEVATION,
    "gain_re": GAIN.real,
    "gain_im": GAIN.imag,
}
LEVELS = 20 * np.log10(abs(GAIN))


@pytest.mark.parametrize(
    ("without", "columns"),
    [
        ("gain", {"gain_db": LEVELS, "phase_deg": np.angle(GAIN, deg=True)}),
        ("gain", {"Path loss (dB)": -LEVELS, "phase_rad": np.angle(GAIN)}),
        ("gain", {"amplitude": abs(GAIN), "phase [°]": np.angle(GAIN, deg=True)}),
        ("gain", {"gain": GAIN}),
        ("azimuth", {"azimuth_rad": np.radians(AZIMUTH)}),
        ("azimuth", {"bearing": 90 - AZIMUTH}),
        ("elevation", {"zenith_rad": np.radians(90 - ELEVATION)}),
        ("elevation", {"theta": 90 - ELEVATION}),
        ("elevation", {"theta": ELEVATION}),
        ("user", {"user": ["1", "2.0", "1.0"]}),
        ("user", {"user_id": ["1.000e+00", "02", "1"]}),
    ],
)
def test_paths_in_other_units_and_conventions(without, columns):
    columns = {
        name: one for name, one in CLEAN_PATHS.items() if not name.startswith(without)
    } | columns
    write_csv(
        Path("p.csv"),
        (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)),
    )
    for source in (columns, "p.csv"):
        assert np.allclose(
            path_columns(table(source, "paths").paths),
            path_columns(table(CLEAN_PATHS, "paths").paths),
            rtol=0,
            atol=1e-14,
        )


def test_complex_gains_as_matlab_writes_them():
    rows = (
        f"{u},{a},{e},{g.real:g}{g.imag:+g}i"
        for u, a, e, g in zip([1, 2, 1], AZIMUTH, ELEVATION, GAIN, strict=True)
    )
    source = written("\n".join(["user,az,el,gain", *rows]))
    assert np.allclose(
        path_columns(table(source, "paths").paths),
        path_columns(table(CLEAN_PATHS, "paths").paths),
        atol=1e-14,
    )


@pytest.mark.parametrize("padding", ["nan,nan,nan,nan", ",,,"])
def test_paths_that_only_pad_are_left_out(padding):
    text = f"user,az,zenith,gain_db,phase\n0,10,95,-80,5\n0,{padding}\n1,40,99,-85,7\n"
    assert table(written(text), "paths").paths.gains.shape == (2, 1)
    with pytest.raises(InputError, match="1 users have only NaN"):
        table(written(f"{text}2,{padding}"), "paths")
    with pytest.raises(InputError, match="line 5: 'phase' is missing"):
        table(written(f"{text}1,40,99,-85,nan"), "paths")


def test_a_logical_weight_counts():
    source = saved(savemat, "u.mat", COLUMNS | {"weight": np.array([True, False, True])})
    assert table(source).shares.tolist() == [0.5, 0, 0.5]


@pytest.mark.parametrize("text", ["id,x,y,z\n1,{}\n#2,{}\n3,{}", "id,x,y,z\na,{}\n# b,{}\nc,{}"])
def test_a_row_that_is_commented_out_is_no_user(text):
    assert table(written(text.format(*ROWS))).positions.tolist() == USERS[::2].tolist()


@pytest.mark.parametrize(
    "text", ["id,x,y,z\na,{}\n#b,{}\nc,{}", "n,x,y,z,note\na,{},ok\n#2 gate,{}\nc,{}"]
)
def test_a_row_that_could_be_a_comment_or_a_name_is_refused(text):
    with pytest.raises(InputError, match=r"line 3: .* could start a comment, or be a name"):
        table(written(text.format(*ROWS)))


def test_paths_that_all_come_from_overhead_are_refused():
    columns = {"user": range(6), "az": np.arange(6) * 50, "gain_db": [-75] * 6, "phase": [0] * 6}
    with pytest.raises(InputError, match="all its paths come from overhead"):
        table(columns | {"el": np.arange(75, 87, 2)}, "paths")
    with warnings.catch_warnings(action="error"):
        table(columns | {"zenith": np.arange(75, 87, 2)}, "paths")


def test_poses_by_yaw_pitch_and_roll():
    row = {"x_cm": [50], "y": [0], "z": [0], "yaw_rad": [0.5], "pitch": [-20], "roll": [70]}
    book = load_scenario(surfaces=1, poses={"kind": "table", "table": row}).codebook
    assert np.allclose(
        book.rotations[0],
        Rotation.from_euler("ZYX", [np.degrees(0.5), -20, 70], degrees=True).as_matrix(),
    )


def test_angles_that_could_be_radians_need_their_unit():
    rest = {name: column for name, column in CLEAN_PATHS.items() if name != "azimuth_deg"}
    with pytest.raises(InputError, match=r"could be radians\. Name it azimuth_rad"):
        table(rest | {"azimuth": np.radians(AZIMUTH)}, "paths")


def test_an_array_in_python_is_read_by_position():
    with warnings.catch_warnings(action="error"):
        found = table(np.column_stack([USERS, [1, 2, 3]]))
    assert found.positions.tolist() == USERS.tolist()
    assert found.shares == pytest.approx(np.array([1, 2, 3]) / 6)


@pytest.mark.parametrize(
    ("make_source", "kind", "message"),
    [
        (
            lambda: saved(savemat, "u.mat", {"a": USERS, "b": USERS}),
            "positions",
            r"several matrices \(a, b\)",
        ),
        (
            lambda: saved(savemat, "u.mat", {"s": "text"}),
            "positions",
            "no matrix of numbers, but s",
        ),
        (
            lambda: workbook([["x", "y", "z"], [1, 2, 3], ["=A2", "=B2", "=C2"]]),
            "positions",
            "line 3, .* a formula with no stored value",
        ),
        (
            lambda: saved(savemat, "u.mat", COLUMNS | {"weight": "abc"}),
            "positions",
            "columns must be lists of one length",
        ),
        (lambda: workbook(USERS, USERS), "positions", "several sheets could be the table"),
        (
            lambda: workbook([["x", "y", "z"], [1, 2, "=A2"]]),
            "positions",
            "line 2, column 'z': '=A2' is not a number",
        ),
        (lambda: saved(np.save, "u.npy", np.array([COLUMNS])), "positions", "unsafe to load"),
        (
            lambda: {"user": [1], "phi": [0], "theta": [30], "re": [0], "im": [0]},
            "paths",
            "do not show which",
        ),
        (
            lambda: {"user": [1], "az": [0], "el": [3], "gain_db": [-80]},
            "paths",
            "no column 'phase_deg'",
        ),
        (
            lambda: {"user": [1], "az": [0], "el": [3], "gain": [1e-4], "phase": [0]},
            "paths",
            "could be in dB or linear",
        ),
        (lambda: CLEAN_PATHS | {"zenith": ELEVATION}, "paths", "could disagree"),
    ],
)
def test_what_is_ambiguous_says_why(make_source, kind, message):
    with pytest.raises(InputError, match=message):
        table(make_source(), kind)

"""Element patterns from files."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import oracle
import sixdma_agents
from sixdma_baselines import benchmark, load_results
from sixdma_env import InputError, SixdmaWarning, channel_matrix, load_scenario, physics, sum_rate
from sixdma_env.hardware.settings import tabulated_gains
from sixdma_env.hardware.station import Hardware
from sixdma_env.scenario.loading import scenario_record
from sixdma_env.scenario.queries import hardware_of
from sixdma_env.scenario.template import to_toml
from sixdma_env.support.geometry import direction

ANGLES = np.arange(360)


def planet(gain="GAIN 13.6 dBd", aim=30, tilt=6, floor=0.0, sign=1):
    """A beam that is turned `aim` degrees to the right, seen from above, and tilted down."""

    def cut(name, peak, width):
        losses = floor + np.minimum(12 * (((ANGLES - peak + 180) % 360 - 180) / width) ** 2, 30)
        return [
            f"{name} 360",
            *(f"{angle}\t{sign * loss:.4f}" for angle, loss in enumerate(losses)),
        ]

    Path("panel.msi").write_text(
        "\n".join(
            [
                "NAME a panel",
                gain,
                "TILT ELECTRICAL",
                *cut("HORIZONTAL", aim, 65),
                *cut("VERTICAL", tilt, 12),
            ]
        )
    )
    return "panel.msi"


def with_file(file, **options):
    return load_scenario("tiny", element_pattern={"kind": "file", "file": file, **options})


def dbi(scenario, azimuth, elevation):
    return 10 * np.log10(
        hardware_of(scenario).element_gain(oracle.pointing(azimuth, elevation)[None])[0]
    )


@pytest.mark.parametrize(
    ("gain", "peak"),
    [
        ("GAIN 13.6 dBd", 15.75),
        ("GAIN\t13,6", 15.75),
        ("gain 13.6dBi", 13.6),
        ("GAIN (dBi) 13.6", 13.6),
    ],
)
def test_a_planet_file_has_losses_that_run_clockwise_and_downward(gain, peak):
    scenario = with_file(planet(gain))
    assert dbi(scenario, -30, -6) == pytest.approx(peak)
    assert dbi(scenario, -30, 0) == pytest.approx(peak - 3, abs=1e-3)
    assert dbi(scenario, 2.5, -12) == pytest.approx(peak - 6, abs=1e-2)
    assert dbi(scenario, 150, 40) == pytest.approx(peak - 30)
    assert dbi(with_file("panel.msi", clockwise=False), 30, -6) == pytest.approx(peak)


def test_a_loss_that_both_cuts_share_is_counted_once():
    assert dbi(with_file(planet("GAIN 5 dBi", aim=0, tilt=0, floor=2)), 0, 0) == pytest.approx(3)


def test_negative_values_are_read_as_gains_with_a_word():
    with pytest.warns(SixdmaWarning, match="values are negative"):
        assert with_file(planet(sign=-1)) == with_file(planet())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GAIN 13.6 dBd", "", "needs a GAIN line"),
        ("13.6 dBd", "13.6 dB", "line 2: the gain's unit must be dBi or dBd"),
        ("13.6 dBd", "high", "line 2: 'GAIN high' should be like"),
        ("\n359\t4.0833", "", "VERTICAL: it has 359 points, and should have 360"),
        ("\n30\t0.0000", "\n30\tn/a", "line 35: '30.n/a' should be an angle and a loss"),
        ("\n30\t0.0000", "\n30\t-4", "both signs"),
        ("\n30\t0.0000", "\n31\t0", "an angle appears twice"),
        ("VERTICAL", "HORIZONTAL", "a second HORIZONTAL cut"),
    ],
)
def test_a_wrong_planet_file_names_the_cause(old, new, message):
    Path("wrong.pln").write_text(Path(planet()).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        with_file("wrong.pln")


def sampled(step=5):
    azimuth, elevation = (
        one.ravel() for one in np.meshgrid(np.arange(0, 361, step), np.arange(-90, 91, step))
    )
    toward = direction(azimuth, elevation)
    return (
        azimuth,
        elevation,
        toward,
        10 * np.log10(physics.gain_3gpp(toward)) + 2 * toward[:, 1] + toward[:, 2],
    )


def test_tables_as_simulators_export_them():
    azimuth, elevation, _, gain = sampled()
    clean = with_file({"azimuth_deg": azimuth, "elevation_deg": elevation, "gain_dbi": gain})
    assert dbi(clean, 20, -10) == pytest.approx(gain[(azimuth == 20) & (elevation == -10)][0])
    by_zenith = np.column_stack([90 - elevation, azimuth, gain])
    np.savetxt(
        "a.csv",
        by_zenith,
        delimiter=",",
        header='"Theta[deg]","Phi[deg]","dB(GainTotal) []"',
        comments="",
    )
    np.savetxt(
        "b.txt",
        by_zenith,
        header="Theta [deg.]  Phi   [deg.]  Abs(Gain)[dBi   ]\n" + "-" * 50,
        comments="",
    )
    linear = {
        "az_rad": np.radians(azimuth),
        "el_rad": np.radians(elevation),
        "gain_linear": 10 ** (gain / 10),
    }
    for source in ("a.csv", "b.txt", linear):
        assert np.allclose(
            tabulated_gains(with_file(source).element_pattern),
            tabulated_gains(clean.element_pattern),
        )


def test_an_antenna_that_faces_along_z_is_refused_until_that_is_said():
    azimuth, elevation, toward, _ = sampled()
    columns = {"az": azimuth, "el": elevation, "gain_dbi": 20 * toward[:, 2] - 12 + toward[:, 1]}
    with pytest.raises(InputError, match='set boresight="z"'):
        with_file(columns)
    with warnings.catch_warnings(action="error"):
        turned = with_file(columns, boresight="z")
    assert [dbi(turned, 0, 0), dbi(turned, 90, 0)] == pytest.approx([8, -11], abs=0.01)


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (lambda a, e: a <= 180, "cover the sphere"),
        (lambda a, e: e >= 0, "cover the sphere"),
        (lambda a, e: (a != 10) | (e != 5), "every pair"),
    ],
)
def test_a_table_with_holes_is_refused(keep, message):
    azimuth, elevation, _, gain = sampled()
    with pytest.raises(InputError, match=message):
        with_file(np.column_stack([azimuth, elevation, gain])[keep(azimuth, elevation)])


def test_two_frequencies_in_one_table_are_refused():
    rows = np.column_stack([sampled()[n] for n in (0, 1, 3)])
    with pytest.raises(InputError, match="Keep one frequency"):
        with_file(np.vstack([rows, rows + np.array([0, 0, 2])]))


@pytest.mark.parametrize("wavefront", ["plane", "spherical"])
def test_the_compiled_path_follows_the_definition_and_calls_no_python(wavefront, monkeypatch):
    cell = load_scenario(
        with_file(planet()), wavefront=wavefront, scatterers=load_scenario("multipath").scatterers
    )
    users, layout = np.random.default_rng(0).normal(0, 50, (200, 3)), [1, 8, 23]
    expected = physics.joint(channel_matrix(cell, layout, users))
    monkeypatch.delattr(Hardware, "defined_gain")
    assert sum_rate(cell, layout, users) == pytest.approx(expected, rel=1e-8)


def test_results_and_agents_keep_the_values_and_gradient_can_use_them():
    cell = with_file(planet())
    results = benchmark(
        ["greedy", "gradient,iterations=40,starts=1"], cell, drops=100, bound=False, out="out"
    )
    assert results.difference(*results.methods[::-1]).low > 0
    agent = sixdma_agents.load("placement")
    agent.scenario = scenario_record(cell)
    agent.save("agent.safetensors")
    Path("panel.msi").unlink()
    Path("a.toml").write_text(to_toml(cell))
    for stored in (
        load_results("out").data["scenario"],
        sixdma_agents.load("agent.safetensors").scenario,
        "a.toml",
    ):
        assert load_scenario(stored) == cell


def test_a_null_straight_behind_does_not_raise_the_rear():
    def panel(null_db):
        def cut(name, width):
            losses = np.minimum(12 * (((ANGLES + 180) % 360 - 180) / width) ** 2, 30)
            losses += null_db * np.exp(-(((ANGLES - 180) / 3) ** 2))
            return [f"{name} 360", *(f"{angle} {loss:.3f}" for angle, loss in enumerate(losses))]

        lines = ["GAIN 15 dBi", *cut("HORIZONTAL", 65), *cut("VERTICAL", 10)]
        Path("panel.msi").write_text("\n".join(lines))
        return tabulated_gains(with_file("panel.msi").element_pattern)

    behind = abs(np.arange(-180, 181)) > 105
    assert panel(25)[:, behind].max() == pytest.approx(15 - 30, abs=1e-6)
    assert (abs(panel(25) - panel(0)) > 0.1).mean() < 0.02 and panel(25)[90, 0] == 15 - 55


def patch(theta, phi):
    """The linear gain of a lopsided patch that faces z, with a null on the axis behind."""
    x, _, z = direction(phi, 90 - theta).T
    return (4 * z.clip(0) ** 2 * (1 + x / 2) + 0.01) * (z > -0.9999)


def exported(header, thetas, phis, in_db=True, mark=","):
    theta, phi = (one.ravel() for one in np.meshgrid(thetas, phis))
    with np.errstate(divide="ignore"):
        gains = 10 * np.log10(patch(theta, phi)) if in_db else patch(theta, phi)
    np.savetxt(
        "a.txt", np.column_stack([theta, phi, gains]), "%.8g", mark, header=header, comments=""
    )
    return tabulated_gains(with_file("a.txt", boresight="z").element_pattern)


HFSS = '"Theta [deg]","Phi [deg]","dB(GainTotal) []"'
HALF, WHOLE = np.arange(0, 181, 15), np.arange(0, 361, 15)


@pytest.mark.parametrize(
    "form",
    [
        (HFSS, WHOLE - 180, HALF),
        (HFSS, WHOLE - 180, HALF[:-1]),
        (HFSS, WHOLE - 180, HALF - 90),
        (HFSS, WHOLE - 180, WHOLE),
        (HFSS, WHOLE, HALF),
        (HFSS, HALF, WHOLE - 180),
        (HFSS.replace("Gain", "Dir"), HALF, WHOLE),
        ("Theta[deg],Phi[deg],abs(GainTotal)", HALF, WHOLE, False),
        ('"Theta [deg]","Phi [deg]","RealizedGainTotal []"', HALF, WHOLE, False),
        ("Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]", HALF, WHOLE, True, " "),
        ("Theta [deg.]  Phi   [deg.]  Abs(Grlz)[      ]", HALF, WHOLE, False, " "),
        ('#  "Theta"  "Phi"  "Directivity(Total)"', HALF, WHOLE, True, " "),
    ],
)
def test_the_ranges_and_units_of_simulators_give_one_pattern(form):
    clean = exported(HFSS, HALF, WHOLE)
    assert clean[90, 180] == pytest.approx(10 * np.log10(4.01)) and clean[90, 0] == -200
    assert np.allclose(exported(*form), clean, atol=1e-4)


def test_a_front_half_is_not_taken_for_a_ring():
    with pytest.raises(InputError, match="the back is missing"):
        exported(HFSS, HALF - 90, WHOLE - 180)
    azimuth, elevation, _, gain = sampled()
    by_theta, by_elevation = (
        with_file({"phi": azimuth, name: elevation, "gain_dbi": gain}) for name in ("theta", "el")
    )
    assert by_theta == by_elevation


@pytest.mark.parametrize(
    "pattern",
    [
        {"kind": "file", "file": np.column_stack([*sampled()[:2], sampled()[3] + 8])},
        {"peak_gain_dbi": 18},
        lambda local: 20 * local[:, 0].clip(0) ** 2,
    ],
)
def test_a_pattern_that_radiates_more_than_it_is_fed_is_doubted(pattern):
    with pytest.warns(SixdmaWarning, match="radiates more power than it is fed"):
        load_scenario(element_pattern=pattern)
    with warnings.catch_warnings(action="error"):
        load_scenario(element_pattern=lambda local: 6 * local[:, 0].clip(0) ** 2)


def test_a_gain_column_that_is_not_known_is_named_as_the_cause():
    with pytest.raises(InputError, match="no column 'gain_db': its columns are Theta, Phi, rE"):
        exported("Theta,Phi,rE", WHOLE - 180, HALF)

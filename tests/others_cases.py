"""Others that several files of tests use."""

from sixdma_env import load_scenario

JAMMER = {"role": "interferer", "distance_m": 80, "power_db": 20}
PLACED = {"azimuth_deg": 50, "elevation_deg": -15}
CROWD = JAMMER | {"radius_m": 30, "count": 11}
SPY = {"role": "eavesdropper", "distance_m": 40, "count": 2, "radius_m": 3}
TARGET = {"role": "target", "distance_m": 60}
LAYOUT = [0, 9, 20]
UPLINKS = ["joint", "mmse", "zf", "mrc"]


def tiny(**fields):
    load = {} if callable(fields.get("users")) else {"mean_users": 5}
    return load_scenario("tiny", **load | fields)

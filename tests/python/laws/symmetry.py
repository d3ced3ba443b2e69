"""On the same data, a fit does not depend on the order of the channels or on a rigid motion of the whole set-up."""

import csv

import numpy as np

from .generator import mm
from .variants import centre, exact_simulation, tangential_dipole, with_stages
from .verdict import Broken, NotApplicable, ran

AXES = ["", "ex_", "ey_", "ez_"]


def write_table(path, rows):
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)


def moved(row, rotation, shift):
    """A row for `sensors.file`, from one of `export.sensors`."""
    columns = [[f"{axis}_mm" if prefix == "" else prefix + axis for axis in "xyz"] for prefix in AXES]
    vectors = [rotation @ [row[name] for name in names] + shift * (names[0] == "x_mm") for names in columns]
    values = {name: float(one) for pair in zip(columns, vectors, strict=True) for name, one in zip(*pair, strict=True)}
    return {"name": row["channel"], **values}


def the_order_of_the_channels_and_a_rigid_motion_change_no_fit(bench, pipeline, run, random):
    stages = pipeline["stages"]
    dipoles = [tangential_dipole(stages, random.uniform(0, 6.28), 200)]
    stages, _ = exact_simulation(pipeline, dipoles, samples=2)
    if "radius" not in stages["head"] or stages.get("coils", {}).get("type") in (
        None,
        "sensors.file",
        "sensors.preset",
    ):
        raise NotApplicable
    added = {
        "read": {"type": "data.simulate", "head": "head", "sensors": "coils", "sources": "sources"},
        "noisy": {"type": "noise.white", "data": "read", "snr": 10},
        "values": {"type": "export.data", "data": "noisy"},
        "places": {"type": "export.sensors", "sensors": "coils"},
    }
    made = ran(bench, with_stages(pipeline, stages, added, realizations=1))
    turn = np.linalg.qr(np.array([[random.gauss(0, 1) for _ in range(3)] for _ in range(3)]))[0]
    sensors = made.rows("places.sensors")
    set_ups = [
        (sensors, np.eye(3), np.zeros(3)),
        (random.sample(sensors, len(sensors)), turn * np.linalg.det(turn), np.array([20.0, -7, 31])),
    ]

    def fitted(rule, sensors, rotation, shift):
        write_table(bench.folder / "sensors.csv", [moved(row, rotation, shift) for row in sensors])
        samples = [{row["channel"]: row["value"] for row in made.rows("values.data", sample=at)} for at in (0, 1)]
        write_table(
            bench.folder / "values.csv", [dict(random.sample(list(samples[0].items()), len(sensors))), samples[1]]
        )
        coil = stages["coils"].get("coil", {"shape": "point"})
        fit = {
            "head": stages["head"] | {"center": mm(shift) if not any(centre(stages)) else None},
            "coils": {"type": "sensors.file", "path": "sensors.csv", "coil": coil},
            "read": {"type": "data.file", "path": "values.csv", "head": "head", "sensors": "coils"},
            "fit": {"type": "estimator.dipole_fit", "data": "read", "weak_direction": rule},
            "found": {"type": "export.estimates", "estimates": "fit"},
        }
        fit["read"] |= {"unit": "T", "sampling_rate": "1000 Hz"}
        row = ran(bench, pipeline | {"realizations": 1, "stages": fit}).rows("found.dipoles")[0]
        return rotation.T @ ([row[f"{axis}_mm"] for axis in "xyz"] - shift), row["amplitude_nam"], row["gof"]

    # Where `auto` starts to drop a direction the cost jumps, and a descent may end on either side. Then `keep` decides.
    for rule in ("auto", "keep"):
        found = [fitted(rule, *set_up) for set_up in set_ups]
        (first, amplitude, gof), (second, other_amplitude, other_gof) = found
        is_same = np.linalg.norm(first - second) < 0.05 and abs(other_amplitude / amplitude - 1) < 0.01
        # Where the cost is flat, two places are one answer if they explain the data equally well.
        if abs(gof - other_gof) < (1e-5 if is_same else 1e-8):
            return
        # So are two distant minima within a noise variance or two, since the start grid does not turn with the set-up.
        if np.linalg.norm(first - second) > 10 and abs(gof - other_gof) < (1 - gof) / len(sensors):
            return
    raise Broken(f"{found} for\n{made.text}")

"""Layered boundary elements against OpenMEEG, and EEG dipole fits against mne.fit_dipole.

The fits need the real data in the folder that MEGSTUDY_SHARED names.
"""

import os
import time
from pathlib import Path

import mne
import numpy as np
import openmeeg
import pandas as pd
import shells
from harness import Array, positions, run_megstudy, show_ratio
from sample_eeg import fit_with_mne, sample_eeg, stages_of_fit

DEPTHS = [0.048, 0.018, 0.008, 0.004]
EACH = 50
ROUNDS = 3
COPIES = 500


def by_openmeeg(electrodes: Array, points: Array, moments: Array) -> Array:
    # OpenMEEG winds its triangles the other way.
    surfaces = [(vertices, triangles[:, ::-1].astype(np.int64)) for vertices, triangles in shells.meshes(3)]
    geometry = openmeeg.make_nested_geometry(surfaces, shells.CONDUCTIVITIES)
    system = openmeeg.HeadMat(geometry)
    system.invert()
    dipoles = openmeeg.Matrix(np.asfortranarray(np.hstack([points, moments])))
    sources = openmeeg.DipSourceMat(geometry, dipoles, "Brain")
    readings = openmeeg.Head2EEGMat(
        geometry, openmeeg.Sensors(openmeeg.Matrix(np.asfortranarray(electrodes)), geometry)
    )
    return np.array(openmeeg.GainEEG(system, sources, readings).array())


def layers(folder: Path) -> None:
    points, moments = shells.random_dipoles(DEPTHS, EACH)
    (folder / "study.yaml").write_text(f"""
version: 1
stages:
  ball: {shells.sphere_stage()}
  head: {shells.layers_stage(folder, shells.meshes(3))}
  cap: {{type: sensors.electrodes, montage: biosemi64, head: ball}}
  sources: {shells.dipoles_stage(points, moments)}
  places: {{type: export.sensors, sensors: cap}}
  out: {{type: export.fields, head: head, sensors: cap, sources: sources}}
""")
    ours, theirs = [], []
    for _ in range(ROUNDS):
        ours.append(run_megstudy(folder / "study.yaml", folder / "out", 1))
        electrodes = positions(pd.read_parquet(folder / "out/places.sensors.parquet")) / 1e3
        started = time.perf_counter()
        peer = by_openmeeg(electrodes, points, moments)
        theirs.append(time.perf_counter() - started)
    own = np.asarray(pd.read_parquet(folder / "out/out.fields.parquet")["value"]).reshape(len(points), -1).T * 1e9
    exact = shells.exact_potentials(electrodes, points, moments)
    medians = [np.median(shells.errors(side, exact).reshape(-1, EACH), axis=1) for side in (own, peer)]
    said = [", ".join(f"{share * 100:.2f}" for share in side) for side in medians]
    show_ratio("Three layers of 642 vertices", ours, theirs, f"Median errors {said[0]}%, and OpenMEEG's {said[1]}%")


def fits(folder: Path, data: Path) -> None:
    evoked, covariance, sphere = sample_eeg(data)
    count = len(evoked.times)
    # Our set-up is taken out as MNE's is, by the difference of a long run and a short one.
    for name, copies in [("few", 1), ("many", COPIES)]:
        tiled = mne.EvokedArray(np.tile(evoked.data, copies), evoked.info, nave=evoked.nave)
        tiled.save(folder / f"{name}-ave.fif")
        stages = stages_of_fit(folder / f"{name}-ave.fif", data / "sample-cov.fif", sphere, copies * count)
        (folder / f"{name}.yaml").write_text("version: 1\nstages:\n" + "".join(f"  {stage}\n" for stage in stages))
    ours, theirs = [], []
    for _ in range(ROUNDS):
        many, few = (run_megstudy(folder / f"{name}.yaml", folder / "out", 1) for name in ("many", "few"))
        ours.append((many - few) / (count * (COPIES - 1)))
        _, set_up = fit_with_mne(evoked.copy().crop(tmax=evoked.times[0]), covariance, sphere)
        expected, seconds = fit_with_mne(evoked, covariance, sphere)
        theirs.append((seconds - set_up) / (count - 1))
    apart = np.linalg.norm(positions(pd.read_parquet(folder / "out/found.dipoles.parquet")) - expected, axis=1)
    show_ratio("EEG dipole fit to a recording", ours, theirs, f"At most {apart.max():.2f} mm apart in {count} fits")


def measure(folder: Path) -> None:
    layers(folder)
    if shared := os.environ.get("MEGSTUDY_SHARED"):
        fits(folder, Path(shared).resolve() / "data")

"""A BEM lead field against MNE-Python's, and a dipole fit in shaped heads against one in a sphere."""

import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from harness import Array, lattice, run_megstudy, show_ratio, vectorview_info

HELMET = "  helmet: {type: sensors.preset, system: neuromag306}\n"
BEM = "head.bem, path: skull.obj"
PROBE = """  source:
    {type: sources.dipoles, dipoles: [{position: [30 mm, 0, 40 mm], orientation: [0, 1, 0], amplitude: 30 nAm}]}
"""
DATA = """  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}
"""
SCAN = """  grid: {type: space.file, path: points.npy, unit: m}
  scan: {type: estimator.scan, data: noisy, space: grid}
  found: {type: export.estimates, estimates: scan}
  out: {type: export.fields, head: head, sensors: helmet, sources: source}
"""
FIT = "  fit: {type: estimator.dipole_fit, data: noisy}\n  errors: {type: evaluate.localization, estimates: fit}\n"
ROUNDS = 3
HALF_AXES = np.array([0.068, 0.082, 0.066])


def study(folder: Path, head: str, rest: str) -> Path:
    path = folder / "study.yaml"
    path.write_text(f"version: 1\nstages:\n  head: {{type: {head}}}\n" + HELMET + PROBE + DATA + rest)
    return path


def bem_lead_field(vertices: Array, triangles: Array, points: Array) -> Array:
    surface = {"id": 1, "sigma": 0.3, "coord_frame": 5, "rr": vertices, "tris": triangles}
    solution = mne.make_bem_solution([mne.surface.complete_surface_info(surface)])
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.tile([0.0, 0, 1], (len(points), 1))})
    return np.asarray(mne.make_forward_solution(vectorview_info(), None, space, solution)["sol"]["data"])


def measure(folder: Path) -> None:
    ball = mne.surface._get_ico_surface(4)
    vertices = ball["rr"] * HALF_AXES
    points = np.vstack([[0.03, 0, 0.04], (lattice(0.0075, 0.080) / 0.087 * HALF_AXES)[:4999]])
    out = folder / "out"
    mne.write_surface(folder / "skull.obj", vertices * 1e3, ball["tris"])
    np.save(folder / "points.npy", points)
    ours, theirs = [], []
    for _ in range(ROUNDS):
        # Our time is the whole command's, with one scan over the lead field.
        ours.append(run_megstudy(study(folder, BEM, SCAN), out, 1))
        started = time.perf_counter()
        expected = bem_lead_field(vertices, ball["tris"], points)[:, 1] * 30e-9
        theirs.append(time.perf_counter() - started)
    apart = np.linalg.norm(pd.read_parquet(out / "out.fields.parquet")["value"] - expected) / np.linalg.norm(expected)
    show_ratio("BEM set-up and lead field", ours, theirs, f"Fields {apart:.3%} apart")

    heads = [
        "head.sphere, radius: 75 mm",
        BEM,
        "head.voxels, phantom: sphere, voxel_size: 6 mm",
        "head.local_spheres, path: skull.obj",
    ]
    times: dict[str, list[float]] = {head: [] for head in heads}
    for head in heads * ROUNDS:
        few, many = (run_megstudy(study(folder, head, FIT), out, count) for count in (1, 20_001))
        times[head].append((many - few) / 20_000)
    for head in heads[1:]:
        show_ratio(f"A fit in `{head.split(',')[0]}`, against our own in a sphere", times[head], times[heads[0]], "")

"""Potentials against the Legendre series, and EEG from a lab's files against MNE-Python."""

import os
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import shells
from harness import call, positions
from lab import distance
from sample_eeg import fit_with_mne, sample_eeg, stages_of_fit

BALL = f"ball: {shells.sphere_stage()}"
CAP = "cap: {type: sensors.electrodes, montage: biosemi64, head: ball}"
PLACES = "places: {type: export.sensors, sensors: cap}"
DEPTHS = [0.048, 0.018, 0.008, 0.004]


@pytest.fixture
def shared():
    return Path(os.environ["MEGSTUDY_SHARED"])


def columns(table, count):
    return table["value"].to_numpy().reshape(count, -1).T


def test_layers_of_642_vertices_are_within_one_and_a_half_times_openmeegs_error_and_give_the_spheres_field(lab):
    points, moments = shells.random_dipoles(DEPTHS, 50)
    lab.run(
        BALL,
        CAP,
        PLACES,
        f"head: {shells.layers_stage(lab.folder, shells.meshes(3))}",
        f"sources: {shells.dipoles_stage(points, moments)}",
        "helmet: {type: sensors.on_scalp, count: 30, radius: 105 mm, axes: 3}",
        "series: {type: export.fields, head: ball, sensors: cap, sources: sources}",
        "meshed: {type: export.fields, head: head, sensors: cap, sources: sources}",
        "sarvas: {type: export.fields, head: ball, sensors: helmet, sources: sources}",
        "coils: {type: export.fields, head: head, sensors: helmet, sources: sources}",
        table="places.sensors",
    )
    exact = shells.exact_potentials(positions(lab.table("places.sensors")) / 1e3, points, moments * 1e-9)
    series, meshed, sarvas, coils = (
        columns(lab.table(f"{name}.fields"), len(points)) for name in ("series", "meshed", "sarvas", "coils")
    )
    assert shells.errors(series, exact).max() < 1e-9
    by_openmeeg = np.array([0.61, 0.81, 1.24, 1.84]) / 100
    assert np.all(np.median(shells.errors(meshed, exact).reshape(4, -1), axis=1) < 1.5 * by_openmeeg)
    # The last depth is too near the surface for coils, and gets the caveat `coarse_head`.
    shares = np.linalg.norm(coils - sarvas, axis=0) / np.linalg.norm(sarvas, axis=0)
    assert np.median(shares.reshape(4, -1), axis=1)[:3].max() < 0.01


@pytest.mark.parametrize(
    ("change", "said"),
    [(-0.0063, "was repaired"), (-0.009, "intersects"), ("swap", "from the inside out"), ("copy", "no layer between")],
)
def test_a_small_crossing_is_repaired_and_other_faults_of_layers_are_refused(lab, change, said):
    surfaces = shells.meshes(2)
    if change == "swap":
        surfaces.reverse()
    elif change == "copy":
        surfaces[1] = surfaces[0]
    else:
        surfaces[1][0][7] *= 1 + change / shells.RADII[1]
    head = f"head: {shells.layers_stage(lab.folder, surfaces)}"
    lab.call(
        [head, "cap: {type: sensors.electrodes, count: 9, head: head}", PLACES], 0 if said == "was repaired" else 2
    )
    assert said in lab.said
    assert "shell1.obj" in lab.said


@pytest.mark.parametrize(("ours", "theirs"), [("10-05", "fsaverage_1005"), ("egi128", "GSN-HydroCel-128")])
def test_a_montage_has_the_names_and_the_directions_of_mnes(lab, ours, theirs):
    table = lab.run(BALL, CAP.replace("biosemi64", ours), PLACES, table="places.sensors")
    montage = mne.channels.transform_to_head(mne.channels.make_standard_montage(theirs)).get_positions()["ch_pos"]
    expected = np.array([montage[name] for name in table["channel"]])
    expected -= mne.bem._fit_sphere(expected)[1]
    cosines = np.sum(positions(table) * expected, axis=1) / 90 / np.linalg.norm(expected, axis=1)
    assert np.degrees(np.arccos(cosines.clip(max=1))).max() < 1


@pytest.mark.parametrize("form", ["elc", "sfp", "bvef", "tsv"])
def test_each_form_of_a_table_gives_its_places(lab, form):
    names = ["Fz", "Cz", "C3", "C4", "Oz"]
    tilts, turns = np.array([46, 0, -46, 46, 92]), np.array([90, 0, 0, 0, -90])
    across = np.sin(np.radians(tilts))
    places = (
        90 * np.c_[across * np.cos(np.radians(turns)), across * np.sin(np.radians(turns)), np.cos(np.radians(tilts))]
    )
    rows = ["\t".join(map(str, place)) for place in places]
    electrodes = "".join(
        f"<Electrode><Name>{name}</Name><Theta>{tilt}</Theta><Phi>{turn}</Phi><Radius>90</Radius></Electrode>"
        for name, tilt, turn in zip(names, tilts, turns, strict=True)
    )
    lines = {
        "elc": ["UnitPosition\tmm", "NumberPositions=\t5", "Positions", *rows, "Labels", *names],
        "sfp": [f"{name}\t{row}" for name, row in zip(names, rows, strict=True)],
        "bvef": [f'<?xml version="1.0"?><Electrodes defaults="false">{electrodes}</Electrodes>'],
        "tsv": ["name\tx\ty\tz", *(f"{name}\t{row}" for name, row in zip(names, rows, strict=True))],
    }
    (lab.folder / f"cap.{form}").write_text("\n".join(lines[form]) + "\n")
    table = lab.run(BALL, CAP.replace("montage: biosemi64", f"path: cap.{form}"), PLACES, table="places.sensors")
    assert list(table["channel"]) == names
    assert distance(positions(table), places) < 1e-6


@pytest.mark.shared
def test_the_acceptance_sphere_has_the_potentials_of_the_series(shared, tmp_path):
    call("run", shared / "acceptance/eeg-sphere.yaml", "--out", tmp_path, "--realizations", 2, "--no-cache")
    electrodes = positions(pd.read_parquet(tmp_path / "places.sensors.parquet"))[:64] / 1e3
    moments = np.array([[0, 1, 0], np.array([3, 0, 5]) / np.sqrt(34)]) * 30e-9
    exact = shells.exact_potentials(electrodes, np.array([[0.03, 0, 0.05]] * 2), moments)
    assert shells.errors(columns(pd.read_parquet(tmp_path / "forward.fields.parquet"), 2), exact).max() < 1e-3


@pytest.mark.shared
def test_a_real_head_in_layers_is_near_mnes_and_near_its_voxels(shared, tmp_path):
    call("run", shared / "acceptance/eeg-real-head.yaml", "--out", tmp_path, "--no-cache")
    found = pd.read_parquet(tmp_path / "forward.fields.parquet")
    expected = found[["source", "channel"]].merge(pd.read_csv(shared / "reference/potentials-bem-sample.csv"))
    assert shells.errors(columns(found, 3), columns(expected, 3)).max() < 0.05
    assert pd.read_parquet(tmp_path / "apart.difference.parquet")["pattern_error"].max() < 0.12


@pytest.mark.shared
def test_fits_to_a_recording_are_within_2_mm_of_mnes(lab, shared):
    evoked, covariance, sphere = sample_eeg(shared / "data")
    evoked.save("peak-ave.fif")
    stages = stages_of_fit("peak-ave.fif", shared / "data/sample-cov.fif", sphere, len(evoked.times))
    found = positions(lab.run(*stages, table="found.dipoles"))
    assert np.linalg.norm(found - fit_with_mne(evoked, covariance, sphere)[0], axis=1).max() < 2


@pytest.mark.shared
def test_a_recording_gives_its_eeg_only_when_asked(lab, shared):
    path = shared / "data/sample-ave.fif.gz"
    for keys, counts in [("", [0, 306]), (", channels: eeg", [60, 0]), (", channels: [meg, eeg]", [60, 306])]:
        table = lab.run(f"cap: {{type: sensors.file, path: {path}{keys}}}", PLACES, table="places.sensors")
        is_eeg = table["channel_type"] == "eeg"
        assert [is_eeg.sum(), (~is_eeg).sum()] == counts


@pytest.mark.shared
def test_a_lead_field_of_electrodes_and_coils_goes_to_mne_and_comes_back(lab, shared):
    evoked, _, sphere = sample_eeg(shared / "data")
    head = stages_of_fit("", "", sphere, 1)[0]
    array = f"array: {{type: sensors.file, path: {shared / 'data/sample-ave.fif.gz'}, channels: [meg, eeg]}}"
    dipole = "{position: [0, 20 mm, 80 mm], orientation: [0, 0, 1], amplitude: 1 nAm}"
    source = f"source: {{type: sources.dipoles, dipoles: [{dipole}]}}"
    fields = "out: {type: export.fields, head: head, sensors: array, sources: source}"
    space = "space: {type: space.box, center: [0, 20 mm, 80 mm], size: [0, 0, 20 mm], spacing: 10 mm}"
    export = "gain: {type: export.lead_field, head: head, sensors: array, space: space, format: fif}"
    direct = lab.run(head, array, source, fields, space, export, table="out.fields")["value"].to_numpy()
    Path("out/gain-fwd.fif").rename("own-fwd.fif")
    ours = mne.pick_types_forward(mne.read_forward_solution("own-fwd.fif"), meg=False, eeg=True)
    points = mne.setup_volume_source_space(pos={"rr": ours["source_rr"], "nn": np.eye(3)})
    theirs = mne.make_forward_solution(evoked.info, None, points, sphere)
    # MNE's three dipoles in place of the series are up to 0.5% off.
    assert shells.errors(ours["sol"]["data"], theirs["sol"]["data"]).max() < 0.01
    stored = "head: {type: head.lead_field, path: own-fwd.fif, channels: [meg, eeg], head: ball}"
    again = lab.run(stored, head.replace("head:", "ball:", 1), array, source, fields, table="out.fields")[
        "value"
    ].to_numpy()
    assert distance(again[306:], direct[306:]) < 1e-6
    assert distance(again[:306], direct[:306]) < 1e-6

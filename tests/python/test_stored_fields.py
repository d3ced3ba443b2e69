"""What a file stores beside its values is used, or the file is refused by name."""

import json
import os
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
from harness import positions
from lab import CENTRE, HEAD, SOURCE, distance, field_by_mne, helmet, noise, noise_levels
from studies import own
from test_written_by_mne import SHELLS, cap

import megstudy

EXPORT = "out: {type: export.sensors, sensors: cap}"
pytestmark = pytest.mark.filterwarnings("ignore::megstudy.StudyWarning", "ignore::RuntimeWarning")


def turned_cap():
    """A cap, and its table in mm with x to the nose."""
    places = cap(np.random.default_rng(0), 20)
    rows = [f"{name}\t{y * 1e3}\t{-x * 1e3}\t{z * 1e3}\n" for name, (x, y, z) in places.items()]
    return places, "name\tx\ty\tz\n" + "".join(rows)


@pytest.mark.parametrize(
    "names", [("Nasion", "Left", "Right"), ("spmnas", "spmlpa", "spmrpa"), ("NAS", "Left Ear", "right_ear")]
)
def test_landmarks_set_the_frame_and_are_no_electrodes(lab, names):
    places, table = turned_cap()
    landmarks = "{}\t70\t0\t0\n{}\t0\t70\t0\n{}\t0\t-70\t0\n".format(*names)
    Path("cap.tsv").write_text(table + landmarks + "Nz\t70\t0\t20\n")
    found = lab.run(SHELLS, "cap: {type: sensors.electrodes, path: cap.tsv, head: head}", EXPORT, table="out.sensors")
    assert list(found.channel) == list(places) and np.allclose(positions(found) / 1e3, list(places.values()))


@pytest.mark.parametrize(
    ("unit", "keys", "said"), [("mm", "", ""), ("mm", "x_axis: front", ""), ("m", "", "only in mm")]
)
def test_a_coordinate_system_turns_a_cap_once_and_a_wrong_unit_in_it_is_named(lab, unit, keys, said):
    places, table = turned_cap()
    Path("sub-1_run-2_electrodes.tsv").write_text(table)
    Path("sub-1_task-rest_coordsystem.json").write_text(
        json.dumps({"EEGCoordinateSystem": "CTF", "EEGCoordinateUnits": unit})
    )
    Path("sub-2_coordsystem.json").write_text(json.dumps({"EEGCoordinateSystem": "CapTrak"}))
    stage = f"cap: {{type: sensors.electrodes, path: sub-1_run-2_electrodes.tsv, head: head, {keys}}}"
    assert np.allclose(positions(lab.run(SHELLS, stage, EXPORT, table="out.sensors")) / 1e3, list(places.values()))
    assert said in lab.said and ("warning" in lab.said) == bool(said)


def test_a_line_that_only_ends_in_three_numbers_is_refused(lab):
    Path("cap.txt").write_text("Cz 0 0 120\n2 Fp1 -92 -72 85\n")
    assert "line 2: expected" in lab.refusal(
        SHELLS, "cap: {type: sensors.electrodes, path: cap.txt, head: head}", EXPORT
    )


def test_a_recording_whose_cap_is_turned_is_refused(lab):
    places = {name: [y, -x, z] for name, (x, y, z) in turned_cap()[0].items()}
    info = mne.create_info(list(places), 1000.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    mne.EvokedArray(np.ones((len(places), 2)) * 1e-6, info).save("a-ave.fif")
    stages = [
        "file: {type: data.file, path: a-ave.fif, head: head, channels: eeg}",
        "out: {type: export.data, data: file}",
    ]
    assert "from the standard positions for their names" in lab.refusal(SHELLS, *stages)


def test_a_dangling_link_is_called_that(lab):
    Path("anna/bem").mkdir(parents=True)
    Path("anna/bem/inner_skull.surf").symlink_to("/gone/watershed/anna_inner_skull_surface")
    said = lab.refusal("subject: {type: anatomy.subject, path: anna}", "head: {type: head.bem, anatomy: subject}")
    assert "is a dangling link: it leads to /gone/watershed" in said


def test_neither_a_finer_scalp_nor_a_stray_surface_is_taken_for_the_inner_skull(lab):
    Path("anna/bem").mkdir(parents=True)
    for name, number, radius, grade in [("anna-320", 1, 0.07, 2), ("anna-outer_skin", 4, 0.09, 3)]:
        ball = mne.surface._get_ico_surface(grade)
        mne.write_bem_surfaces(f"anna/bem/{name}-bem.fif", ball | {"id": number, "rr": ball["rr"] * radius})
    nibabel.freesurfer.write_geometry("anna/bem/old-inner_skull.surf", ball["rr"] * 50, ball["tris"])
    points = lab.run(
        "subject: {type: anatomy.subject, path: anna}",
        "head: {type: head.sphere, anatomy: subject}",
        "grid: {type: space.grid, head: head, spacing: 20 mm}",
        "array: {type: sensors.helmet, count: 1, radius: 190 mm}",
        "out: {type: export.lead_field, head: head, sensors: array, space: grid}",
        table="out.points",
    )
    assert points.z_mm.max() == pytest.approx(60, abs=0.1)


def test_colons_in_the_names_of_a_forward_solution(lab):
    info = helmet(2)
    info.rename_channels(lambda name: name.replace(" ", ":"))
    space = mne.setup_volume_source_space(pos={"rr": np.array([[-0.03, 0.01, 0.07]]), "nn": np.eye(3)[:1]})
    mne.make_forward_solution(info, None, space, mne.make_sphere_model(CENTRE, None), eeg=False).save("a-fwd.fif")
    head = HEAD.replace("head:", "ball:", 1) + "\n  head: {type: head.lead_field, path: a-fwd.fif, head: ball}"
    assert distance(lab.fields("type: sensors.file, path: a-fwd.fif", head), field_by_mne(info)) < 1e-6


def test_a_surface_in_the_coordinates_of_a_tilted_scan_is_where_nibabel_puts_it(lab):
    affine = (
        mne.transforms.rotation(0.2, -0.1, 0.05) @ nibabel.MGHImage(np.zeros((8, 8, 8), "u1"), None).header.get_affine()
    )
    affine[:3, 3] += [5, -9, 27]
    header = nibabel.MGHImage(np.zeros((8, 8, 8), "u1"), affine).header
    ball = mne.surface._get_ico_surface(1)
    in_scanner = mne.transforms.apply_trans(affine @ np.linalg.inv(header.get_vox2ras_tkr()), 70 * ball["rr"])
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "T1.mgz", "volume": [8] * 3, "voxelsize": [1] * 3}
    volume |= dict(zip(["xras", "yras", "zras", "cras"], [*header["Mdc"], header["Pxyz_c"]], strict=True))
    nibabel.freesurfer.write_geometry("a.surf", in_scanner, ball["tris"], volume_info=volume)
    content = Path("a.surf").read_bytes()
    Path("a.surf").write_bytes(content.replace(*[np.array([2, flag, 20], ">i4").tobytes() for flag in (0, 1)]))
    assert np.abs(lab.places("type: space.file, path: a.surf") - 70 * ball["rr"]).max() < 1e-3


def test_maxwell_filtering_after_a_pick_and_a_window_still_drops_pending_projectors(lab):
    info = helmet()
    raw = mne.io.RawArray(field_by_mne(info)[:, None] + noise(info, 6), info)
    raw.add_proj(mne.compute_proj_raw(raw, n_mag=1, n_grad=1, duration=None)).save("a_raw.fif")
    found = lab.signals(
        "path: a_raw.fif",
        f"fewer: {{type: transform.pick, data: file, exclude: [{info.ch_names[0]}]}}",
        "cut: {type: transform.window, data: fewer, end: 4}",
        "last: {type: transform.maxwell, data: cut}",
    )
    expected = mne.preprocessing.maxwell_filter(raw.drop_channels(info.ch_names[:1]), origin=CENTRE).get_data(stop=4)
    assert distance(found[0], expected) < 0.01 and "warning" not in lab.said

    raw = mne.io.read_raw_fif("a_raw.fif")
    applied = raw.copy().apply_proj().info["projs"]
    mne.Covariance(noise_levels(info).ravel() ** 2, info.ch_names, [], applied, 0).save("a-cov.fif")
    found = lab.signals("path: a_raw.fif, covariance: a-cov.fif", "last: {type: transform.maxwell, data: file}")
    assert distance(found[0], mne.preprocessing.maxwell_filter(raw, origin=CENTRE).get_data()) < 0.01
    assert "covariance was computed with SSP projectors that this stage discards" in lab.said
    noisy = "noisy: {type: noise.white, data: file, std: {mag: 1 fT, grad: 1 fT/cm}}"
    lab.signals("path: a_raw.fif", noisy, "last: {type: transform.maxwell, data: noisy}")
    assert "`maxwell_filter` would discard them" in lab.said


@pytest.fixture
def compensated(lab):
    """A CTF average at grade 3 in `a-ave.fif`, with its forward solution in `a-fwd.fif`."""
    raw = mne.io.read_raw_fif(Path(os.environ["MEGSTUDY_SHARED"]) / "data/ctf-compensated-raw.fif", preload=True)
    info = raw.pick(["meg", "ref_meg"]).apply_gradient_compensation(3).info
    mne.EvokedArray(raw.get_data(stop=2), info).save("a-ave.fif")
    space = mne.setup_volume_source_space(pos=30, sphere=(*CENTRE, 0.06))
    mne.make_forward_solution(info, None, space, mne.make_sphere_model(CENTRE, None), eeg=False).save("a-fwd.fif")


@pytest.mark.shared
def test_the_sensors_of_a_compensated_forward_solution_serve_no_other_head(lab, compensated):
    stages = [
        "array: {type: sensors.file, path: a-fwd.fif}",
        "out: {type: export.fields, head: head, sensors: array, sources: source}",
    ]
    assert "does not store the compensation weights" in lab.refusal(HEAD, SOURCE, *stages)


@pytest.mark.shared
def test_an_estimator_in_python_gets_one_grade_in_its_info_and_its_forward_solution(lab, compensated):
    def prepare(model):
        assert model.info.compensation_grade == model.forward["info"].compensation_grade == 3
        operator = mne.minimum_norm.make_inverse_operator(model.info, model.forward, model.noise_cov)
        return lambda segment: mne.minimum_norm.apply_inverse(segment.evoked, operator)

    stages = {
        "head": {"type": "head.sphere", "center": [0, 0, "40 mm"], "radius": "70 mm"},
        "grid": {"type": "space.grid", "head": "head", "spacing": "30 mm", "center_margin": "5 mm"},
        "noisy": {"type": "data.file", "path": "a-ave.fif", "head": "head"},
        "found": own(prepare),
        "out": {"type": "export.estimates", "estimates": "found"},
    }
    assert list(megstudy.run({"version": 1, "stages": stages})["out.dipoles"].status) == ["ok"]

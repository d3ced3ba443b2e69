"""Studies on a folded cortex against MNE-Python, which reads the same subject's folder."""

import gzip
import os
import subprocess
from pathlib import Path

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from harness import MEGSTUDY, ROOT, read_signals
from lab import distance, helmet, noise_levels

CENTRE = np.array([0, 0.012, 0.05])
SAMPLES = 6
SUBJECT = "subject: {type: anatomy.subject, path: fsaverage5}"
HEAD = "head: {type: head.sphere, center: [0, 12 mm, 50 mm], radius: 92 mm}"
ARRAY = "array: {type: sensors.file, path: helmet-ave.fif}"
CORTEX = "cortex: {type: space.cortex, anatomy: subject, head: head, spacing: 12 mm}"
PAIR = (
    "source: {type: sources.random, head: head, space: cortex, count: 2, depth: {max: 30 mm}, amplitude: 60 nAm, "
    f"samples: {SAMPLES}}}"
)
CLEAN = "clean: {type: data.simulate, head: head, sensors: array, sources: source}"
NOISY = "noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}"
SIGNALS = "signals: {type: export.data, data: noisy}"
GAIN = "gain: {type: export.lead_field, head: head, sensors: array, space: cortex, format: fif}"
STUDY = [SUBJECT, HEAD, ARRAY, CORTEX, PAIR, CLEAN, NOISY, SIGNALS, GAIN]
WHITENED_DEPTH = {"exp": 0.8, "limit": None, "limit_depth_chs": "whiten", "combine_xyz": "fro"}


@pytest.fixture
def info(lab):
    """A helmet around the template, whose files lie in the lab's folder as those of any subject."""
    for packed in (ROOT / "assets/fsaverage5").glob("*/*.gz"):
        path = lab.folder / "fsaverage5" / packed.parent.name / packed.stem
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.decompress(packed.read_bytes()))
    info = helmet()
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(*CENTRE))
    mne.EvokedArray(np.zeros((306, 1)), info).save("helmet-ave.fif")
    return info


def covariance(info):
    return mne.Covariance(noise_levels(info).ravel() ** 2, info.ch_names, [], [], 10**6)


def exported(lab, info):
    """Our forward solution and our data, as MNE's objects."""
    data = read_signals(lab.folder / "out", info["nchan"], SAMPLES)[0]
    return mne.read_forward_solution("out/gain-fwd.fif"), mne.EvokedArray(data, info)


def by_mne(info, space):
    return mne.make_forward_solution(
        info, "fsaverage5/bem/fsaverage5-trans.fif", space, mne.make_sphere_model(CENTRE, None), eeg=False
    )


def lengths(estimate):
    """The root mean square over the samples at each vertex."""
    return np.sqrt(np.mean(estimate.data**2, axis=1))


def patch_field(forward, subject, label, density):
    """The field of a label's vertices, each with a third of its triangles' area along its normal."""
    side = int(label.hemi == "rh")
    vertices, triangles = nibabel.freesurfer.read_geometry(subject / f"surf/{label.hemi}.white")
    corners = vertices[triangles] / 1e3
    thirds = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 6
    areas = np.bincount(triangles.ravel(), np.repeat(thirds, 3))
    space = forward["src"][side]
    columns = side * forward["src"][0]["nuse"] + np.searchsorted(space["vertno"], label.vertices)
    gain = forward["sol"]["data"].reshape(forward["nchan"], -1, 3)[:, columns]
    return np.einsum("cvk,vk->c", gain, space["nn"][label.vertices] * areas[label.vertices, None] * density)


def space_of(subject, labels):
    space = mne.setup_source_space(subject.name, "all", subjects_dir=subject.parent, add_dist=False)
    for own, side in zip(space, ["lh", "rh"], strict=True):
        own["vertno"] = np.unique(np.concatenate([label.vertices for label in labels if label.hemi == side]))
        own["inuse"] = np.isin(np.arange(own["np"]), own["vertno"]).astype(int)
        own["nuse"] = len(own["vertno"])
    return space


def test_patches_of_an_atlas_and_of_a_label_file_have_the_fields_of_mnes_lead_field(lab, info):
    subject = lab.folder / "fsaverage5"
    atlas = {label.name: label for label in mne.read_labels_from_annot("fsaverage5", subjects_dir=lab.folder)}
    own = atlas["bankssts-rh"] + atlas["transversetemporal-rh"]
    own.save(subject / "label/hearing-rh.label")
    patches = "[{label: cuneus-lh, density: 0.25 nAm/mm2}, {label: hearing-rh, density: 0.25 nAm/mm2}]"
    ours = lab.run(
        *[SUBJECT, HEAD, ARRAY, CORTEX.replace(", spacing: 12 mm", "")],
        f"source: {{type: sources.cortex, space: cortex, patches: {patches}}}",
        "out: {type: export.fields, head: head, sensors: array, sources: source}",
        table="out.fields",
    )["value"].to_numpy()
    labels = [atlas["cuneus-lh"], own]
    forward = by_mne(info, space_of(subject, labels))
    for field, label in zip(ours.reshape(2, -1), labels, strict=True):
        assert distance(field, patch_field(forward, subject, label, 0.25e-3)) < 1e-3


def test_the_exported_forward_solution_is_the_one_that_mne_makes_from_its_source_space(lab, info):
    points = lab.run(*STUDY, table="gain.points")
    ours, _ = exported(lab, info)
    theirs = by_mne(info, ours["src"])
    assert distance(ours["sol"]["data"], theirs["sol"]["data"]) < 1e-3
    assert (ours["src"].kind, ours["src"][0]["subject_his_id"]) == ("surface", "fsaverage5")
    np.testing.assert_array_equal(np.concatenate([own["vertno"] for own in ours["src"]]), points["vertex"])
    np.testing.assert_allclose(ours["mri_head_t"]["trans"], theirs["mri_head_t"]["trans"], atol=1e-6)
    np.testing.assert_allclose(ours["source_rr"] * 1e3, points[["x_mm", "y_mm", "z_mm"]], atol=1e-3)
    assert ours["info"].get_channel_types() == info.get_channel_types()


def test_windows_keep_their_times_in_stc_files(lab, info):
    def times(windows):
        lab.run(
            *[SUBJECT, HEAD, ARRAY, CORTEX, PAIR, CLEAN, NOISY],
            f"cut: {{type: transform.partition, data: noisy, windows: [{windows}]}}",
            "image: {type: estimator.minimum_norm, data: cut, space: cortex}",
            "maps: {type: export.map, estimates: image, format: stc}",
            table="maps.map",
        )
        return [
            (mne.read_source_estimate(path).times * 1e3).round(3).tolist()
            for path in sorted(Path("out").glob("*-lh.stc"))
        ]

    assert times("{start: 2, end: 4}, {start: 4}") == [[2.5, 4.5]]
    assert times("{end: 1}, {start: 1, end: 2}, {start: 3}") == [[0], [1], [4]]


def check_loose_maps(lab, info, study, noise, head_is_sphere):
    methods = ["MNE", "dSPM", "sLORETA", "eLORETA"]
    keys = "type: estimator.minimum_norm, data: noisy, space: cortex, loose: 0.2"
    # MNE moves its limit to the first field that passes it. Only `mne_default` does so too, so the others have none.
    stages = [f"{method}: {{{keys}, method: {method.lower()}, depth_limit: 1000000}}" for method in methods]
    usual = f"usual: {{{keys}, depth_from: mne_default}}"
    maps = f"maps: {{type: export.map, estimates: [{', '.join(methods)}, usual], format: stc}}"
    lab.run(*study, *stages, usual, maps, table="maps.map")
    forward, evoked = exported(lab, info)
    cases = [(method, method, {"depth": WHITENED_DEPTH}) for method in methods] + [("usual", "MNE", {})]
    for name, method, depth in cases:
        # In a sphere, the single precision of a file gives the radial direction a field, which eLORETA blows up.
        if not (head_is_sphere and method == "eLORETA"):
            operator = mne.minimum_norm.make_inverse_operator(info, forward, noise, **depth)
            theirs = mne.minimum_norm.apply_inverse(evoked, operator, 1 / 9, method)
            ours = mne.read_source_estimate(f"out/maps.{name}-lh.stc")
            np.testing.assert_array_equal(ours.rh_vertno, theirs.rh_vertno)
            np.testing.assert_allclose(ours.data[:, 0], lengths(theirs), rtol=1e-3, err_msg=name)


def test_loose_maps_in_a_sphere_are_mnes(lab, info):
    check_loose_maps(lab, info, STUDY, covariance(info), head_is_sphere=True)


@pytest.mark.shared
def test_loose_maps_in_boundary_elements_under_a_recorded_covariance_with_projectors_are_mnes(lab, info):
    data = Path(os.environ["MEGSTUDY_SHARED"]) / "data"
    recorded = mne.read_evokeds(data / "sample-ave.fif.gz", 0).pick("meg", exclude="bads").info
    noise = mne.read_cov(data / "sample-cov.fif")
    study = [
        *[SUBJECT, "head: {type: head.bem, anatomy: subject}", CORTEX, PAIR, CLEAN, SIGNALS, GAIN],
        f"array: {{type: sensors.file, path: {data}/sample-ave.fif.gz}}",
        f"noisy: {{type: noise.covariance, data: clean, path: {data}/sample-cov.fif}}",
    ]
    check_loose_maps(lab, recorded, study, noise, head_is_sphere=False)


@pytest.mark.parametrize(("loose", "reweightings"), [(0, 0), (0.2, 0), (0, 5)])
def test_the_mixed_norm_map_is_mnes_and_reaches_its_objective(lab, info, loose, reweightings):
    keys = f"alpha: 0.2, loose: {loose}, reweightings: {reweightings}"
    ours = lab.run(
        *STUDY,
        f"image: {{type: estimator.mixed_norm, data: noisy, space: cortex, {keys}}}",
        "maps: {type: export.map, estimates: image}",
        table="maps.map",
    )["value"].to_numpy()
    forward, evoked = exported(lab, info)
    options = {"debias": False, "n_mxne_iter": reweightings + 1, "tol": 1e-8, "maxit": 10**5, "solver": "bcd"}
    found = mne.inverse_sparse.mixed_norm(evoked, forward, covariance(info), 20, loose=loose, **options)
    theirs = np.zeros(len(ours))
    rows = [np.searchsorted(own["vertno"], active) for own, active in zip(forward["src"], found.vertices, strict=True)]
    theirs[np.concatenate([rows[0], rows[1] + forward["src"][0]["nuse"]])] = lengths(found)
    assert np.count_nonzero(theirs) >= 2 and distance(ours, theirs) < 1e-3
    if loose == 0 and reweightings == 0:
        gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"] / noise_levels(info)
        weights = np.sum(gain**2, axis=0) ** -0.4
        gain, data = gain * weights, evoked.data / noise_levels(info)
        alpha = 0.2 * np.linalg.norm(gain.T @ data, axis=1).max()

        def objective(values):
            # At the minimum, the points' strengths settle their time courses.
            variances = values / weights * np.sqrt(SAMPLES)
            courses = (gain * variances).T @ np.linalg.solve((gain * variances) @ gain.T + alpha * np.eye(306), data)
            return np.sum((data - gain @ courses) ** 2) / 2 + alpha * np.linalg.norm(courses, axis=1).sum()

        assert objective(ours) == pytest.approx(objective(theirs), rel=1e-6)


def test_sensitivity_information_and_a_beamformers_resolution_follow_their_formulas(lab, info):
    seen = lab.run(
        *STUDY,
        "seen: {type: analysis.sensitivity, data: noisy, space: cortex, amplitude: 2 nAm}",
        "beam: {type: estimator.lcmv, data: noisy, space: cortex}",
        "blur: {type: analysis.resolution, estimates: beam, cross_talk: true}",
        table="seen.sensitivity",
    )
    forward, evoked = exported(lab, info)
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    gain = fixed["sol"]["data"].astype(float) * 2e-9
    whitened = gain / noise_levels(info)
    assert distance(seen["snr"].to_numpy(), np.sqrt(np.mean(whitened**2, axis=0))) < 1e-5
    assert (
        distance(seen["mag_ft"].to_numpy(), np.sqrt(np.mean(gain[mne.pick_types(info, "mag")] ** 2, 0)) * 1e15) < 1e-5
    )
    bits = np.linalg.slogdet(np.eye(306) + whitened @ whitened.T)[1] / np.log(4)
    assert lab.table("seen.information")["bits"][0] == pytest.approx(bits, rel=1e-5)

    of_data = mne.Covariance(evoked.data @ evoked.data.T, info.ch_names, [], [], 10**6)
    filters = mne.beamformer.make_lcmv(info, fixed, of_data, 0.05, covariance(info), rank="full")
    matrix = mne.beamformer.make_lcmv_resolution_matrix(filters, fixed, info) ** 2
    squares = np.sum((forward["source_rr"][:, None] - forward["source_rr"]) ** 2, axis=2) * 1e6
    blur = lab.table("blur.resolution")
    for column, axis in [("spread_mm", 0), ("cross_talk_spread_mm", 1)]:
        assert distance(blur[column].to_numpy(), np.sqrt((matrix * squares).sum(axis) / matrix.sum(axis))) < 1e-3


def test_a_lead_field_from_mne_or_from_an_array_gives_the_errors_of_the_head_that_made_it(lab, info):
    judged = ["fit: {type: estimator.rap_music, data: noisy, space: cortex, dipoles: 2, orientation: free}"]
    judged += ["errors: {type: evaluate.localization, estimates: fit}"]
    columns = ["error_mm", "amplitude_error", "gof"]
    expected = lab.run(*STUDY, *judged, table="errors.trials", realizations=5)[columns]
    forward = by_mne(info, mne.read_forward_solution("out/gain-fwd.fif")["src"])
    mne.write_forward_solution("own-fwd.fif", forward)
    np.save("own.npy", forward["sol"]["data"])

    def study(keys, *changes):
        stages = [SUBJECT, HEAD.replace("head:", "ball:"), ARRAY, CORTEX.replace("head: head", "head: ball")]
        text = "|".join([*stages, f"head: {{type: head.lead_field, head: ball, {keys}}}", PAIR, CLEAN, NOISY, *judged])
        for old, new in changes:
            text = text.replace(old, new)
        return text.split("|")

    of_file = (
        CORTEX.replace("head: head", "head: ball"),
        "cortex: {type: space.file, path: own-fwd.fif, transform: own-fwd.fif}",
    )
    for stages in [study("path: own-fwd.fif", of_file), study("path: own.npy, space: cortex, sensors: array")]:
        found = lab.run(*stages, table="errors.trials", realizations=5)[columns]
        pd.testing.assert_frame_equal(found, expected, atol=1e-3)

    moved = "device: {type: sensors.file, path: helmet-ave.fif}"
    moved += "|array: {type: sensors.place, sensors: device, translation: [0, 0, 3 mm]}"
    for change, message in [
        (("orientation: free", "refine: true"), "off-grid refinement needs the forward solution between"),
        (
            (judged[0], "fit: {type: estimator.dipole_fit, data: noisy}"),
            "a dipole fit needs the forward solution between",
        ),
        (("count: 2,", "count: 2, jitter: 1 mm,"), "lie between the source points of the lead field"),
        (("spacing: 12 mm", "spacing: 11 mm"), "lie between the source points of the lead field"),
        ((ARRAY, moved), "is 3 mm from the sensor of that name"),
    ]:
        assert message in lab.refusal(*study("path: own-fwd.fif", change))
    np.save("own.npy", forward["sol"]["data"] * 1e6)
    assert "save it in those units" in lab.refusal(*study("path: own.npy, space: cortex, sensors: array"))


@pytest.mark.parametrize("system", ["neuromag306", "ctf275"])
def test_a_seated_head_is_centred_and_can_go_no_farther_up_or_back(lab, info, system):
    lab.run(
        *[SUBJECT, HEAD, CORTEX, GAIN],
        f"device: {{type: sensors.preset, system: {system}}}",
        "array: {type: sensors.place, sensors: device, anatomy: subject}",
        table="gain.points",
    )
    forward = mne.read_forward_solution("out/gain-fwd.fif")
    coils = np.array([channel["loc"][:3] for channel in forward["info"]["chs"]])
    scalp = mne.read_bem_surfaces("fsaverage5/bem/fsaverage5-head.fif")[0]["rr"]
    scalp = mne.transforms.apply_trans(forward["mri_head_t"], scalp)
    gaps, lowered, advanced = (
        np.linalg.norm(coils[:, None] + shift - scalp, axis=2).min(axis=1) * 1e3
        for shift in [(0, 0, 0), (0, 0, -0.002), (0, 0.002, 0)]
    )
    left, right, top = gaps[[coils[:, 0].argmin(), coils[:, 0].argmax(), coils[:, 2].argmax()]]
    assert gaps.min() == pytest.approx(20, abs=0.05)
    assert lowered.min() < gaps.min() and advanced.min() < gaps.min()
    # A head counts as seated while the helmet's top is within 25 mm of the gap.
    assert top < 45 and abs(left - right) < 5


@pytest.mark.shared
def test_the_acceptance_patches_have_the_fields_of_mnes_boundary_elements_and_their_files_open(tmp_path):
    shared = Path(os.environ["MEGSTUDY_SHARED"])
    command = [MEGSTUDY, "run", shared / "acceptance/cortex-patches.yaml", "--out", tmp_path, "--no-cache"]
    assert "warning" not in subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert mne.read_source_estimate(tmp_path / "currents.loose-lh.stc").data.shape == (20_484, 1)
    assert mne.read_forward_solution(tmp_path / "gain-fwd.fif")["nsource"] == 20_484

    subject = shared / "data/subjects/fsaverage5"
    atlas = {label.name: label for label in mne.read_labels_from_annot("fsaverage5", subjects_dir=subject.parent)}
    labels = [atlas["transversetemporal-lh"], atlas["pericalcarine-rh"], mne.Label([6], hemi="lh")]
    info = mne.read_evokeds(shared / "data/sample-ave.fif.gz", 0).pick("meg", exclude="bads").info
    head = mne.make_bem_solution(mne.make_bem_model("fsaverage5", None, [0.3], subject.parent))
    transform = subject / "bem/fsaverage5-trans.fif"
    forward = mne.make_forward_solution(info, transform, space_of(subject, labels), head, eeg=False)
    spot = 30e-9 / (pd.read_parquet(tmp_path / "patches.patches.parquet")["area_mm2"][2] * 1e-6)
    ours = pd.read_parquet(tmp_path / "forward.fields.parquet")["value"].to_numpy().reshape(3, -1)
    for field, label, density in zip(ours, labels, [0.25e-3, 0.1e-3, spot], strict=True):
        for kind in ("mag", "grad"):
            rows = mne.pick_types(info, kind)
            assert distance(field[rows], patch_field(forward, subject, label, density)[rows]) < 0.01

"""Real files, as megstudy reads them and as MNE-Python and nibabel do."""

import os
from pathlib import Path

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
from harness import run_megstudy

mne.set_log_level("ERROR")
pytestmark = pytest.mark.shared

HEAD = "  head: {type: head.sphere, center: [0, 0, 40 mm], radius: 70 mm}\n"
SOURCE = """  source:
    type: sources.dipoles
    dipoles: [{position: [-40 mm, 10 mm, 70 mm], orientation: [0, 1, 0], amplitude: 1 uAm}]
"""


def data(name):
    return Path(os.environ["MEGSTUDY_SHARED"]) / "data" / name


@pytest.fixture
def run(tmp_path):
    def run(stages, realizations=1):
        (tmp_path / "study.yaml").write_text("version: 1\nstages:\n" + stages)
        run_megstudy(tmp_path / "study.yaml", tmp_path / "out", realizations)
        return lambda table: pd.read_parquet(tmp_path / f"out/{table}.parquet")

    return run


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def check_signals(table, expected, first_time):
    assert list(table["channel"].unique()) == expected.ch_names
    found = table["value"].to_numpy().reshape(len(expected.ch_names), -1)
    assert max(map(distance, found, expected.get_data())) < 1e-5
    assert np.allclose(table["time_ms"][: found.shape[1]], (expected.times - expected.times[0] + first_time) * 1e3)


@pytest.mark.parametrize("condition", ["Left Auditory", "Right Auditory", "Left visual", "Right visual"])
def test_evoked_data_and_its_projectors(run, condition):
    path = data("sample-ave.fif.gz")
    tables = run(
        f"{HEAD}  file: {{type: data.file, path: {path}, condition: {condition}, head: head}}\n"
        "  signals: {type: export.data, data: file}\n"
        "  eigen: {type: analysis.time_eigenspectrum, data: file, max_width: 20}\n"
    )
    evoked = mne.read_evokeds(path, condition).pick("meg", exclude="bads")
    check_signals(tables("signals.data"), evoked, evoked.times[0])
    nominal = np.where(np.array(evoked.get_channel_types()) == "mag", 20e-15, 5e-13)
    projector = mne._fiff.proj.make_projector(evoked.info["projs"], evoked.ch_names)[0]
    scaled = evoked.data / np.linalg.norm(projector * nominal, axis=1)[:, None]
    energies = np.linalg.svd(scaled[:, 161:181], compute_uv=False) ** 2
    found = tables("eigen.spectrum").query("last_sample == 180 and width == 20")["energy_share"]
    assert np.allclose(found, np.cumsum(energies)[:2] / energies.sum(), atol=1e-6)


def test_a_recorded_response_has_mnes_moment_in_boundary_elements(run):
    path, covariance, bem, transform = map(
        data, ["sample-ave.fif.gz", "sample-cov.fif", "sample-bem.fif", "sample-trans.fif"]
    )
    found = run(
        f"  head: {{type: head.bem, path: {bem}, transform: {transform}}}\n"
        f"  file: {{type: data.file, path: {path}, condition: Right visual, covariance: {covariance}, head: head}}\n"
        "  zeroed: {type: transform.baseline, data: file, end: 0 ms}\n"
        "  peak: {type: transform.window, data: zeroed, at: 90 ms}\n"
        "  usual: {type: estimator.dipole_fit, data: peak}\n"
        "  all_three: {type: estimator.dipole_fit, data: peak, weak_direction: keep}\n"
        "  found: {type: export.estimates, estimates: [usual, all_three]}\n"
    )("found.dipoles").set_index("estimator")
    evoked = mne.read_evokeds(path, "Right visual", baseline=(None, 0)).pick("meg", exclude="bads").crop(0.09, 0.09)
    solution = mne.make_bem_solution(mne.read_bem_surfaces(bem))
    theirs, _ = mne.fit_dipole(evoked, mne.read_cov(covariance), solution, transform)
    position = found.loc["usual", ["x_mm", "y_mm", "z_mm"]].to_numpy(float) / 1e3
    assert np.linalg.norm(position - theirs.pos[0]) < 1e-3
    # The dipole lies 4 mm under a mesh with edges of 14 mm, where the two programs' lead fields differ by 6%.
    assert found.loc["usual", "amplitude_nam"] == pytest.approx(theirs.amplitude[0] * 1e9, rel=0.1)
    assert found.loc["all_three", "amplitude_nam"] > 5 * found.loc["usual", "amplitude_nam"]


def test_raw_data(run):
    path = data("ctf-compensated-raw.fif")
    tables = run(
        f"{HEAD}  file: {{type: data.file, path: {path}, head: head}}\n  signals: {{type: export.data, data: file}}\n"
    )
    raw = mne.io.read_raw_fif(path)
    check_signals(tables("signals.data"), raw.pick(mne.pick_types(raw.info, meg=True, ref_meg=False)), 0)


def field_by_mne(info):
    space = mne.setup_volume_source_space(pos={"rr": np.array([[-0.04, 0.01, 0.07]]), "nn": np.eye(3)[:1]})
    sphere = mne.make_sphere_model(r0=(0, 0, 0.04), head_radius=None)
    solution = mne.make_forward_solution(info, None, space, sphere, eeg=False)["sol"]
    return pd.Series(solution["data"][:, 1] * 1e-6, solution["row_names"])


def field_by_us(run, keys):
    stages = f"{HEAD}{SOURCE}  array: {{type: sensors.file, {keys}}}\n"
    stages += "  out: {type: export.fields, head: head, sensors: array, sources: source}\n"
    return run(stages)("out.fields").set_index("channel")


@pytest.mark.parametrize("name", ["sample-ave.fif.gz", "ctf-compensated-raw.fif"])
@pytest.mark.parametrize("own_coils", [False, True])
def test_fields_in_head_coordinates_with_compensation(run, name, own_coils):
    coils = f", coil_definitions: {Path(mne.__file__).parent}/data/coil_def.dat" if own_coils else ""
    found = field_by_us(run, f"path: {data(name)}, keep_bad: true{coils}")
    expected = field_by_mne(mne.io.read_info(data(name)))
    assert list(found.index) == list(expected.index)
    for _, part in found.groupby("channel_type"):
        assert distance(part["value"], expected[part.index]) < 5e-3


@pytest.mark.parametrize("name", ["neuromag306.csv", "ctf275.csv", "kit157.csv", "opm-positions.tsv"])
def test_sensor_tables(run, name):
    is_opm = name.startswith("opm")
    table = pd.read_csv(data(name), sep="\t" if is_opm else ",")
    info = mne.create_info(list(table["name"]), 1000, "mag")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for channel, (_, row) in zip(info["chs"], table.iterrows(), strict=True):
        values = row.iloc[1:].to_numpy(float)
        if is_opm:
            values = np.r_[
                2000, values[:3] / 1e3, mne.transforms._find_vector_rotation(np.eye(3)[2], values[3:]).T.flat
            ]
        channel["coil_type"], channel["loc"] = int(values[0]), values[1:]
    stages = HEAD.replace("70 mm", "1 mm").replace("[0, 0, 40 mm]", "[0, 0, 0]")
    stages += SOURCE.replace("[-40 mm, 10 mm, 70 mm]", "[0, 0, 1 mm]")
    stages += f"  array: {{type: sensors.file, path: {data(name)}{', coil: 2000' if is_opm else ''}}}\n"
    stages += "  out: {type: export.fields, head: head, sensors: array, sources: source}\n"
    space = mne.setup_volume_source_space(pos={"rr": np.array([[0, 0, 0.001]]), "nn": np.eye(3)[:1]})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model(r0=(0, 0, 0), head_radius=None))
    assert distance(run(stages)("out.fields")["value"], forward["sol"]["data"][:, 1] * 1e-6) < 5e-4


def places(run, space):
    stages = "  head: {type: head.sphere, radius: 300 mm}\n  array: {type: sensors.helmet, count: 9, radius: 1 m}\n"
    stages += f"{SOURCE}  clean: {{type: data.simulate, head: head, sensors: array, sources: source}}\n"
    stages += f"  space: {{{space}}}\n  image: {{type: estimator.minimum_norm, data: clean, space: space}}\n"
    return run(stages + "  out: {type: export.map, estimates: image}\n")("out.map")[["x_mm", "y_mm", "z_mm"]].to_numpy()


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("sample-inner-skull.surf", lambda path: nibabel.freesurfer.read_geometry(path)[0]),
        ("sample-scalp.surf", lambda path: nibabel.freesurfer.read_geometry(path)[0]),
        ("cortex-5124.surf.gii", lambda path: nibabel.load(path).agg_data("pointset")),
        ("sample-bem.fif", lambda path: mne.read_bem_surfaces(path)[-1]["rr"] * 1e3),
    ],
)
def test_surfaces_and_the_transform(run, name, peer):
    to_head = np.linalg.inv(
        mne.transforms._ensure_trans(mne.read_trans(data("sample-trans.fif")), "head", "mri")["trans"]
    )
    found = places(run, f"type: space.surface, path: {data(name)}, transform: {data('sample-trans.fif')}")
    assert np.abs(found - mne.transforms.apply_trans(to_head, peer(data(name)) / 1e3) * 1e3).max() < 1e-3


def test_a_source_space(run):
    expected = np.concatenate(
        [space["rr"][space["vertno"]] for space in mne.read_source_spaces(data("small-src.fif.gz"))]
    )
    assert np.abs(places(run, f"type: space.file, path: {data('small-src.fif.gz')}") - expected * 1e3).max() < 1e-3


def test_the_marker_and_sphere_fits(run):
    tables = run(
        f"  head: {{type: head.sphere, fit: {{path: {data('sample-ave.fif.gz')}}}}}\n"
        f"  kit: {{type: sensors.file, path: {data('kit157.csv')}}}\n"
        f"  placed: {{type: sensors.place, sensors: kit, markers: {{from: {{path: {data('kit-markers.csv')}}},"
        f" to: {{path: {data('kit-digitized-points.txt')}, skip: 3}}}}}}\n"
    )
    assert np.allclose(tables("head.fit").iloc[0, :5], [72, -4.13, 15.98, 51.75, 91.01], rtol=0, atol=0.005)
    assert np.allclose(tables("placed.markers")["rms_mm"], [4.98] * 5, rtol=0, atol=0.005)


def noise_study(name, samples, amplitude):
    stages = f"{HEAD}  array: {{type: sensors.file, path: {data('sample-ave.fif.gz')}}}\n"
    stages += SOURCE.replace("1 uAm", amplitude) + f"    samples: {samples}\n"
    stages += "  clean: {type: data.simulate, head: head, sensors: array, sources: source}\n"
    return stages + f"  noisy: {{type: noise.covariance, data: clean, path: {data(name)}}}\n"


@pytest.mark.parametrize("name", ["sample-cov.fif", "empty-room-cov.fif"])
def test_noise_has_the_recorded_covariance_in_the_projected_subspace(run, name):
    samples = 20_000
    table = run(noise_study(name, samples, "0") + "  signals: {type: export.data, data: noisy}\n")("signals.data")
    names, noise = list(table["channel"].unique()), table["value"].to_numpy().reshape(-1, samples)
    covariance = mne.pick_channels_cov(mne.read_cov(data(name)), names, ordered=True)
    projector, count, _ = mne._fiff.proj.make_projector(covariance["projs"], names)
    expected = projector @ (np.diag(covariance.data) if covariance["diag"] else covariance.data) @ projector.T
    for is_mag in (True, False):
        rows = np.flatnonzero([name.endswith("1") == is_mag for name in names])
        part = expected[np.ix_(rows, rows)]
        # The expected distance of a Gaussian sample's covariance from the true one.
        scatter = np.sqrt((1 + np.trace(part) ** 2 / np.sum(part**2)) / samples)
        assert distance(noise[rows] @ noise[rows].T / samples, part) < 1.5 * scatter
        assert distance((projector @ noise)[rows], noise[rows]) < 1e-6
    assert count == 3 or name != "sample-cov.fif"


def test_a_whitened_fit_on_recorded_noise_reaches_the_bound(run):
    stages = noise_study("sample-cov.fif", 1, "1 uAm") + "  fit: {type: estimator.dipole_fit, data: noisy}\n"
    row = run(stages + "  errors: {type: evaluate.localization, estimates: fit}\n", 2000)("errors.summary").iloc[0]
    assert row["n_failed"] == 0 and row["rmse_mm"] == pytest.approx(row["crlb_mm"], rel=0.1)

"""Surfaces, points and transforms in each form that nibabel and MNE-Python write. All must give the same places."""

import re
from pathlib import Path

import fif_tags
import mne
import nibabel
import numpy as np
import pytest
from lab import CENTRE, HEAD, SOURCE, distance, field_by_mne, helmet
from mne.io.constants import FIFF

BALL = mne.surface._get_ico_surface(1)
VERTICES = BALL["rr"] * [60, 70, 50] + [3, 2, 1]
TRIANGLES = BALL["tris"].astype(np.int32)


def write_gifti(name, vertices=VERTICES, types=("f4", "i4"), **form):
    arrays = [
        nibabel.gifti.GiftiDataArray(values.astype(dtype), intent, np.dtype(dtype), **form)
        for values, dtype, intent in zip([vertices, TRIANGLES], types, ["pointset", "triangle"], strict=True)
    ]
    nibabel.GiftiImage(darrays=arrays).to_filename(name, mode="force")


def assert_is_the_surface(lab, keys):
    """A closed surface's field depends on its triangles too."""
    assert np.abs(lab.places(f"type: space.surface, {keys}") - VERTICES).max() < 1e-3
    nibabel.freesurfer.write_geometry("plain.surf", VERTICES, TRIANGLES)
    normals = []
    for own in [keys, "path: plain.surf"]:
        table = lab.run(
            "head: {type: head.sphere, radius: 90 mm}",
            "array: {type: sensors.helmet, count: 9, radius: 120 mm}",
            f"space: {{type: space.surface, {own}}}",
            "source: {type: sources.random, head: head, space: space, amplitude: 1 nAm}",
            "clean: {type: data.simulate, head: head, sensors: array, sources: source}",
            "signals: {type: export.data, data: clean}",
            table="signals.data",
            realizations=20,
        )
        normals.append(table["value"].to_numpy())
    assert distance(*normals) < 1e-4


@pytest.mark.parametrize("ordering", ["C", "F"])
@pytest.mark.parametrize("encoding", ["ASCII", "B64BIN", "B64GZ"])
def test_gifti_in_each_encoding_and_order(lab, encoding, ordering):
    write_gifti("a.gii", encoding=encoding, ordering=ordering)
    assert np.allclose(nibabel.load("a.gii").agg_data("pointset"), VERTICES, atol=1e-4)
    assert_is_the_surface(lab, "path: a.gii")


def test_gifti_that_is_gzipped_with_other_types(lab):
    write_gifti("a.gii.gz", types=("f8", "u1"))
    assert_is_the_surface(lab, "path: a.gii.gz")


def test_gifti_as_one_line_of_columns_and_with_the_libraries_own_words(lab):
    write_gifti("a.gii", encoding="ASCII", ordering="F")
    columns = iter(" ".join(map(str, array.ravel("F"))) for array in (VERTICES, TRIANGLES))
    Path("a.gii").write_text(
        re.sub("(?s)(?<=<Data>).*?(?=</Data>)", lambda _: next(columns), Path("a.gii").read_text())
    )
    write_gifti("b.gii", types=(">f4", ">i4"), encoding="B64BIN")
    text = Path("b.gii").read_text().replace("Base64Binary", "GIFTI_ENCODING_B64BIN")
    Path("b.gii").write_text(text.replace("LittleEndian", "GIFTI_ENDIAN_LITTLE"))
    for name in ["a.gii", "b.gii"]:
        assert np.allclose(nibabel.load(name).agg_data("pointset"), VERTICES, atol=1e-4)
        assert_is_the_surface(lab, f"path: {name}")


def write_bem(name, vertices):
    surface = {"id": 1, "sigma": 0.3, "coord_frame": FIFF.FIFFV_COORD_MRI, "np": len(vertices), "ntri": len(TRIANGLES)}
    mne.write_bem_surfaces(name, [surface | {"rr": vertices, "tris": TRIANGLES}], overwrite=True)


def write_space(name, vertices, normals=BALL["rr"]):
    mne.setup_volume_source_space(pos={"rr": vertices, "nn": normals}).save(name, overwrite=True)


WRITERS = {
    "a.gii": write_gifti,
    "a.surf": lambda name, vertices: nibabel.freesurfer.write_geometry(name, vertices, TRIANGLES),
    "a.obj": lambda name, vertices: mne.write_surface(name, vertices, TRIANGLES, overwrite=True),
    "a-bem.fif": write_bem,
    "a-src.fif": write_space,
    "a.npy": np.save,
    "a.txt": np.savetxt,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(("unit", "size"), [("mm", 1), ("cm", 10), ("m", 1000)])
def test_any_unit_is_read_at_the_size_of_a_head_or_asked_for(lab, name, unit, size):
    WRITERS[name](name, VERTICES / size)
    space = f"type: space.file, path: {name}"
    assert np.abs(lab.places(f"{space}, unit: {unit}") - VERTICES).max() < 1e-3
    if unit == "cm" or (unit == "mm" and name.endswith(".fif")):
        assert "add `unit" in lab.refusal(f"space: {{{space}}}")
    else:
        assert np.abs(lab.places(space) - VERTICES).max() < 1e-3


def test_a_stated_unit_wins_over_the_size_and_over_a_heading(lab):
    write_gifti("a.gii", VERTICES / 10)
    assert np.abs(lab.places("type: space.surface, path: a.gii, unit: mm") - VERTICES / 10).max() < 1e-3
    np.savetxt("a.csv", VERTICES / 10, delimiter=",", header="x_mm,y_mm,z_mm", comments="")
    assert np.abs(lab.places("type: space.file, path: a.csv, unit: cm") - VERTICES).max() < 1e-3
    assert "are in mm, but they are read in cm" in lab.said


def test_fif_sensors_in_another_unit(lab):
    info = helmet(4)
    expected = field_by_mne(info)
    info["dev_head_t"]["trans"][:3, 3] *= 100
    for channel in info["chs"]:
        channel["loc"][:3] *= 100
    mne.io.write_info("a-info.fif", info)
    assert "the right `unit`" in lab.refusal("array: {type: sensors.file, path: a-info.fif}")
    assert distance(lab.fields("type: sensors.file, path: a-info.fif, unit: cm"), expected) < 1e-3


MOTION = mne.transforms.translation(0.002, 0.01, 0.04) @ mne.transforms.rotation(0.3, 0.02, -0.1)


@pytest.mark.parametrize("name", ["a-trans.fif", "a-trans.fif.gz", "back-trans.fif", "a-trans.txt"])
def test_a_transform_in_each_form_that_mne_reads(lab, name):
    transform = mne.Transform("head", "mri", MOTION)
    if name.endswith("txt"):
        np.savetxt(name, MOTION, "%.6f")
    else:
        mne.write_trans(name, mne.transforms.invert_transform(transform) if "back" in name else transform)
    write_gifti("a.gii")
    expected = mne.transforms.apply_trans(mne.transforms._get_trans(name)[0], VERTICES / 1e3) * 1e3
    assert np.abs(lab.places(f"type: space.surface, path: a.gii, transform: {name}") - expected).max() < 1e-3


def test_a_matrix_places_sensors_as_mnes_transform_from_the_device_does(lab):
    info = helmet(4)
    info["dev_head_t"] = mne.Transform("meg", "head", MOTION)
    mne.io.write_info("a-info.fif", info)
    np.savetxt("a.txt", MOTION)
    device = HEAD + "\n  device: {type: sensors.file, path: a-info.fif, frame: device}"
    assert (
        distance(lab.fields("type: sensors.place, sensors: device, transform: a.txt", device), field_by_mne(info))
        < 1e-3
    )


@pytest.mark.parametrize("form", ["points", "string", "electrodes", "electrodes and a nose"])
def test_a_sphere_is_fitted_to_the_points_that_mne_takes(lab, form):
    upper = BALL["rr"][BALL["rr"][:, 2] > 0]
    cap = upper / np.linalg.norm(upper, axis=1, keepdims=True) * 0.09 + CENTRE
    electrodes = {f"E{index}": place for index, place in enumerate((cap - CENTRE) * 1.05 + CENTRE)}
    shape = {"electrodes": None, "electrodes and a nose": np.array([[0, 0.1, -0.01]] * 9)}.get(form, cap)
    info = helmet(1)
    with info._unlock():
        info["dig"] = mne.channels.make_dig_montage(electrodes, hsp=shape, coord_frame="head").dig
    path = Path("a-info.fif")
    mne.io.write_info(path, info)
    if form == "string":
        fif_tags.write(path, fif_tags.with_point_strings(fif_tags.read(path)))
    points = mne.bem.get_fitting_dig(mne.io.read_info(path))
    found = lab.run("head: {type: head.sphere, fit: {path: a-info.fif}}", table="head.fit").iloc[0]
    assert found["n_points"] == len(points)
    assert found["radius_mm"] == pytest.approx(1e3 * np.linalg.norm(points - CENTRE, axis=1).mean(), abs=1e-3)


def scan_error(lab, keys=""):
    return lab.run(
        HEAD,
        SOURCE,
        "array: {type: sensors.helmet, count: 60, center: [0, 0, 40 mm], radius: 100 mm}",
        "clean: {type: data.simulate, head: head, sensors: array, sources: source}",
        "space: {type: space.file, path: a-src.fif, head: head}",
        f"scan: {{type: estimator.scan, data: clean, space: space{keys}}}",
        "errors: {type: evaluate.localization, estimates: scan}",
        table="errors.summary",
    )["rmse_mm"][0]


def test_a_volume_or_discrete_space_is_free_unless_its_normals_are_asked_for(lab):
    grid = mne.setup_volume_source_space(pos=10.0, sphere=(*CENTRE, 0.06))
    grid.save("a-src.fif")
    assert scan_error(lab) < 1e-3
    places = grid[0]["rr"][grid[0]["vertno"]]
    write_space("a-src.fif", places, np.tile([1.0, 0, 0], (len(places), 1)))
    assert scan_error(lab) < 1e-3 and scan_error(lab, ", orientation: fixed") > 5


@pytest.mark.parametrize("fault", ["fold", "edge of no length", "flat triangle"])
def test_tiny_faults_of_a_skull_are_repaired_and_leave_the_field_of_the_sphere(lab, fault):
    ball = mne.surface._get_ico_surface(3)
    vertices = np.round(ball["rr"] * 70 + CENTRE * 1e3)
    a, b, c = ball["tris"][np.argmin(vertices[ball["tris"], 2].sum(axis=1))]
    middle = (vertices[b] + vertices[c]) / 2
    beyond = middle + 0.9 * (middle - vertices[a]) + [0, 0, 0.3]
    vertices[a] = {"fold": beyond, "edge of no length": vertices[b], "flat triangle": middle}[fault]
    nibabel.freesurfer.write_geometry("a.surf", vertices, ball["tris"])
    sensors = "type: sensors.helmet, count: 30, center: [0, 0, 40 mm], radius: 110 mm"
    found = lab.fields(sensors, "head: {type: head.bem, path: a.surf}")
    assert "were repaired" in lab.said or fault == "edge of no length"
    assert distance(found, lab.fields(sensors)) < 0.01

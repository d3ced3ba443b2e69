"""A head has the same field however nibabel stores its voxels."""

import functools
import gzip
import itertools
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from harness import run_megstudy

STUDY = """
version: 1
stages:
  head: {type: head.voxels, path: head.nii, tissues: [{name: scalp, label: 7}, {name: brain, label: [100, 41]}]}
  array: {type: sensors.rings, radius: 120 mm, rings: 2, spacing: 25 deg, tilt: 45 deg}
  source:
    {type: sources.dipoles, dipoles: [{position: [21 mm, -9 mm, 30 mm], orientation: [1, 2, 3], amplitude: 9 nAm}]}
  out: {type: export.fields, head: head, sensors: array, sources: source}
"""


def lopsided_head():
    affine = np.diag([5.0, 6, 8, 1])
    affine[:3, 3] = [-81, -95, -70]
    places = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((36, 32, 20)), 0, -1))
    radii = np.linalg.norm((places - [8, -5, 3]) / [70, 80, 60], axis=-1)
    return nibabel.Nifti1Image(np.select([radii < 0.8, radii < 1], [100, 7]).astype(np.int16), affine)


def field(image, folder, name="head.nii", keys=""):
    image.to_filename(folder / name)
    (folder / "study.yaml").write_text(STUDY.replace("head.nii", name + keys))
    run_megstudy(folder / "study.yaml", folder / "out", 1)
    return pd.read_parquet(folder / "out/out.fields.parquet")["value"].to_numpy()


@functools.cache
def plain_field():
    with tempfile.TemporaryDirectory() as folder:
        return field(lopsided_head(), Path(folder))


def assert_same_field(image, folder, name="head.nii", keys=""):
    assert np.linalg.norm(field(image, folder, name, keys) - plain_field()) < 1e-4 * np.linalg.norm(plain_field())


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("signs", [(1, 1, -1), (-1, 1, -1)])
def test_any_axis_order_by_either_affine(order, signs, tmp_path):
    image = lopsided_head().as_reoriented(np.array([order, signs]).T)
    assert_same_field(image, tmp_path)
    image.set_qform(image.affine, code=1)
    image.set_sform(None, code=0)
    assert_same_field(image, tmp_path)


@pytest.mark.parametrize("dtype", ["u1", "i1", "<u2", ">i2", ">u4", "<i4", "<u8", ">i8", ">f4", "<f8"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_any_value_type_in_metres_with_a_fourth_axis(kind, dtype, tmp_path):
    head = lopsided_head()
    header = kind.header_class(endianness=">" if dtype[0] == ">" else "<")
    header.set_data_dtype(dtype)
    header.set_xyzt_units("meter")
    affine = np.diag([1e-3, 1e-3, 1e-3, 1]) @ head.affine
    assert_same_field(kind(head.get_fdata().astype(dtype)[..., None], affine, header), tmp_path)


@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_labels_that_nibabel_has_scaled_to_an_integer_type(dtype, tmp_path):
    image = nibabel.Nifti1Image(lopsided_head().get_fdata(), lopsided_head().affine, dtype=dtype)
    assert_same_field(image, tmp_path, "head.nii.gz")
    assert nibabel.load(tmp_path / "head.nii.gz").dataobj.slope != 1


def test_the_second_version_by_its_qform(tmp_path):
    image = nibabel.Nifti2Image.from_image(lopsided_head().as_reoriented([[1, -1], [2, 1], [0, 1]]))
    image.set_qform(image.affine, code=1)
    image.set_sform(None, code=0)
    assert_same_field(image, tmp_path)


def test_a_volume_in_another_unit_than_its_header_says(lab, tmp_path):
    def scaled(factor):
        image = nibabel.Nifti1Image(lopsided_head().dataobj, np.diag([factor] * 3 + [1]) @ lopsided_head().affine)
        image.header.set_xyzt_units("mm")
        return image

    assert_same_field(scaled(1e-3), tmp_path)
    assert_same_field(scaled(0.1), tmp_path, keys=", unit: cm")
    assert "add `unit" in lab.refusal("head: {type: head.voxels, path: head.nii}")


@pytest.mark.parametrize(
    ("dtype", "name"), [("u1", "a.mgz"), ("i2", "a.mgh"), ("u2", "a.mgz"), ("i4", "a.mgz"), ("f4", "a.mgh")]
)
def test_mgh_lies_in_surface_ras_wherever_the_scanner_had_it(dtype, name, tmp_path):
    head = lopsided_head().as_reoriented([[0, -1], [2, 1], [1, -1]])
    assert nibabel.aff2axcodes(head.affine) == ("L", "I", "A")
    image = nibabel.MGHImage(head.get_fdata().astype(dtype), head.affine)
    expected = field(nibabel.Nifti1Image(head.dataobj, image.header.get_vox2ras_tkr()), tmp_path)
    assert np.linalg.norm(field(image, tmp_path, name) - expected) < 1e-4 * np.linalg.norm(expected)


def test_mgh_that_is_not_conformed_keeps_its_axes_and_says_where_it_is_put(lab, tmp_path):
    image = nibabel.MGHImage.from_image(lopsided_head())
    centred = nibabel.affines.from_matvec(np.eye(3), -image.header["Pxyz_c"]) @ image.affine
    expected = field(nibabel.Nifti1Image(lopsided_head().dataobj, centred), tmp_path)
    assert np.linalg.norm(field(image, tmp_path, "a.mgz") - expected) < 1e-4 * np.linalg.norm(expected)
    assert "not a conformed FreeSurfer volume" in lab.refusal("head: {type: head.voxels, path: a.mgz}")


def test_one_tissue_may_have_several_labels(tmp_path):
    labels = np.array(lopsided_head().dataobj)
    labels[:18][labels[:18] == 100] = 41
    assert_same_field(nibabel.Nifti1Image(labels, lopsided_head().affine), tmp_path)


@pytest.mark.parametrize(("pack", "words"), [(bytes, "truncated"), (gzip.compress, "the limit is")])
def test_an_mgh_header_that_promises_terabytes_is_refused(lab, pack, words):
    content = nibabel.MGHImage.from_image(lopsided_head()).to_bytes()
    Path("a.mgz").write_bytes(pack(content[:4] + (60000).to_bytes(4, "big") * 3 + content[16:]))
    assert words in lab.refusal("head: {type: head.voxels, path: a.mgz}")

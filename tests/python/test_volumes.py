"""A head has the same field however nibabel stores its voxels."""

import itertools

import nibabel
import numpy as np
import pandas as pd
import pytest
from harness import run_megstudy

STUDY = """
version: 1
stages:
  head: {type: head.voxels, path: head.nii, tissues: [{name: scalp, label: 7}, {name: brain, label: 100}]}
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


def field(image, folder):
    image.to_filename(folder / "head.nii")
    (folder / "study.yaml").write_text(STUDY)
    run_megstudy(folder / "study.yaml", folder / "out", 1)
    return pd.read_parquet(folder / "out/out.fields.parquet")["value"].to_numpy()


def assert_same_field(image, folder):
    expected = field(lopsided_head(), folder)
    assert np.linalg.norm(field(image, folder) - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("signs", [(1, 1, -1), (-1, 1, -1)])
def test_any_axis_order_by_either_affine(order, signs, tmp_path):
    image = lopsided_head().as_reoriented(np.array([order, signs]).T)
    assert_same_field(image, tmp_path)
    image.set_qform(image.affine, code=1)
    image.set_sform(None, code=0)
    assert_same_field(image, tmp_path)


@pytest.mark.parametrize("dtype", ["u1", "<i4", ">i2", ">f4", "<f8"])
def test_any_value_type_in_metres_with_a_fourth_axis(dtype, tmp_path):
    head = lopsided_head()
    header = nibabel.Nifti1Header(endianness=">" if dtype[0] == ">" else "<")
    header.set_data_dtype(dtype)
    header.set_xyzt_units("meter")
    affine = np.diag([1e-3, 1e-3, 1e-3, 1]) @ head.affine
    assert_same_field(nibabel.Nifti1Image(head.get_fdata().astype(dtype)[..., None], affine, header), tmp_path)

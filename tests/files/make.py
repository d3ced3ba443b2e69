"""Writes the small synthetic files beside this script, with MNE-Python and nibabel, and what MNE makes of them."""

from pathlib import Path

import fif_tags
import mne
import nibabel
import numpy as np
from mne.io.constants import FIFF

HERE = Path(__file__).parent
random = np.random.default_rng(0)

# Four triplets of a Vectorview helmet, one channel of them bad, around a tilted head.
info = mne.channels.read_meg_canonical_info("neuromag")
info = mne.pick_info(info, [site * 3 + channel for site in (8, 22, 40, 66) for channel in range(3)])
for channel in info["chs"]:
    if channel["coil_type"] == FIFF.FIFFV_COIL_VV_PLANAR_T1:
        channel["unit"] = FIFF.FIFF_UNIT_T_M
motion = mne.transforms.translation(0.002, 0.01, 0.04) @ mne.transforms.rotation(0.1, 0.02, -0.03)
info["dev_head_t"] = mne.transforms.Transform("meg", "head", motion)
# A name too long for a channel's record is shortened in the lists of bad channels and projectors.
info.rename_channels({name: f"A rather long {name}" for name in info.ch_names[1:3]})
info["bads"] = [info.ch_names[1]]
ball = mne.surface._tessellate_sphere_surf(3)
shape = ball["rr"][ball["rr"][:, 2] >= 0] * 0.085 + [0, 0.01, 0.04]
with info._unlock():
    info["dig"] = mne.channels.make_dig_montage(hsp=shape, coord_frame="head").dig

scales = np.where(np.array(info.get_channel_types()) == "mag", 50e-15, 1e-12)[:, None]
noise = (np.eye(12) + 0.3 * random.normal(size=(12, 12))) @ random.normal(size=(12, 450)) * scales
noise[:, 100:150] *= 30
raw = mne.io.RawArray(noise, info, first_samp=70)
raw.set_annotations(mne.Annotations([0.1, 0.3], [0.05, 0.05], ["BAD_move", "blink"]))
raw.add_proj(mne.compute_proj_raw(raw, duration=None, n_grad=0, n_mag=1))
raw.save(HERE / "room-raw.fif.gz", overwrite=True)
mne.compute_raw_covariance(raw, tstep=0.05).save(HERE / "room-cov.fif", overwrite=True)

sphere = mne.make_sphere_model(r0=(0, 0.01, 0.04), head_radius=None)
source = mne.setup_volume_source_space(pos={"rr": np.array([[0.01, 0.02, 0.09]]), "nn": np.eye(3)[:1]})
field = mne.make_forward_solution(info, None, source, sphere)["sol"]["data"][:, :1] * 20e-9
averages = [
    mne.EvokedArray(field * course, raw.info, tmin=-0.002, nave=4, comment=name)
    for name, course in [("early", [0, 0, 1, 0.5, 0]), ("late", [0, 0, 0, 0.5, 1])]
]
mne.write_evokeds(HERE / "tone-ave.fif", averages, overwrite=True)

# A ball of 70 mm about the origin of the MRI, which lies at (0, 10, 40) mm in the head.
to_mri = mne.transforms.translation(0, -0.01, -0.04)
mne.write_trans(HERE / "ball-trans.fif", mne.transforms.Transform("head", "mri", to_mri), overwrite=True)
vertices, triangles = ball["rr"] * 70, ball["tris"].astype(np.int32)
nibabel.freesurfer.write_geometry(HERE / "ball.surf", vertices, triangles, create_stamp="synthetic")
arrays = [
    nibabel.gifti.GiftiDataArray(vertices.astype(np.float32), intent="pointset"),
    nibabel.gifti.GiftiDataArray(triangles, intent="triangle"),
]
nibabel.gifti.GiftiImage(darrays=arrays).to_filename(HERE / "ball.surf.gii")
surface = {"id": 1, "sigma": 0.3, "coord_frame": FIFF.FIFFV_COORD_MRI, "np": len(vertices), "ntri": len(triangles)}
mne.write_bem_surfaces(HERE / "ball-bem.fif", [surface | {"rr": vertices / 1e3, "tris": triangles}], overwrite=True)
space = mne.setup_volume_source_space(pos={"rr": vertices / 1e3, "nn": ball["rr"]})
space.info["working_dir"] = "."
mne.write_source_spaces(HERE / "ball-src.fif", space, overwrite=True)
np.save(HERE / "ball.npy", np.asfortranarray(vertices))

# That ball as labels: brain (3) out to 70 mm, skull (2) to 78 mm and scalp (1) to 86 mm, and one far voxel of scalp.
affine = np.diag([4.0, 4, 4, 1])
affine[:3, 3] = -90
radii = np.linalg.norm(np.indices((46, 46, 46)) * 4 - 90, axis=0)
labels = np.digitize(-radii, [-86, -78, -70]).astype(np.uint8)
labels[0, 0, 0] = 1
nibabel.Nifti1Image(labels, affine).to_filename(HERE / "ball.nii.gz")

fine = mne.surface._get_ico_surface(3)
nibabel.freesurfer.write_geometry(HERE / "fine.surf", fine["rr"] * 70, fine["tris"], create_stamp="synthetic")

# Small files of the forms that have parsers of their own. The tests of damaged files and the fuzzer start from them.
events = np.array([[10, 0, 1], [20, 0, 2], [30, 0, 1]])
trials = np.array([averages[code - 1].data for code in events[:, 2]])
mne.EpochsArray(trials, info, events, -0.002, {"early": 1, "late": 2}).save(HERE / "tone-epo.fif", overwrite=True)
gap = mne.io.RawArray(noise[:, :30], info)
gap.set_annotations(mne.Annotations([0.01], [0.01], ["BAD_ACQ_SKIP"]))
gap.save(HERE / "gap-raw.fif", buffer_size_sec=0.01, fmt="double", overwrite=True)
averages[0].save(HERE / "packed-ave.fif", overwrite=True)
tags = fif_tags.with_point_strings(fif_tags.with_packed_values(fif_tags.read(HERE / "packed-ave.fif")))
fif_tags.write(HERE / "packed-ave.fif", tags, moved_to_end=range(5, 9))
cube = np.arange(64, dtype=np.uint8).reshape(4, 4, 4) % 3
nibabel.MGHImage(cube, affine).to_filename(HERE / "cube.mgh")
nibabel.Nifti2Image(cube, affine).to_filename(HERE / "cube-2.nii")
for array in arrays:
    array.encoding, array.ind_ord = 1, 2
nibabel.gifti.GiftiImage(darrays=arrays).to_filename(HERE / "ball-ascii.surf.gii")

sphere = mne.make_sphere_model((0, 0, 0), None)
forward = mne.make_forward_solution(info, None, space, sphere, eeg=False)
with forward["info"]._unlock():
    forward["info"]["working_dir"] = "."
forward.save(HERE / "ball-fwd.fif", overwrite=True)
colours = np.array([[10, 20, 30, 0], [40, 50, 60, 0]])
nibabel.freesurfer.write_annot(HERE / "four.annot", np.array([0, 1, 1, 0]), colours, ["front", "back"])
nibabel.freesurfer.write_morph_data(HERE / "four.sulc", np.array([-1.0, 0.5, 2.0, 0.0]))
places = {"Cz": [0, 0, 0.13], "T8": [0.08, 0, 0.04]}
cap = mne.channels.make_dig_montage(places, [0, 0.1, 0], [-0.08, 0, 0], [0.08, 0, 0], coord_frame="head")
cap.save(HERE / "cap-dig.fif", overwrite=True)

"""MNE-Python writes random files. We read the same values from them as it does, or refuse what it refuses."""

import json
import os
from functools import cache
from pathlib import Path

import mne
import nibabel
import numpy as np
import pytest
from harness import vectorview_info
from lab import CENTRE, distance
from scipy.spatial.transform import Rotation

pytestmark = [pytest.mark.shared, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
seeds = pytest.mark.parametrize("seed", range(50))

SHELLS = """head: {type: head.sphere, center: [0, 0, 40 mm], shells: [{radius: 70 mm, conductivity: 0.3 S/m},
    {radius: 75 mm, conductivity: 0.01 S/m}, {radius: 80 mm, conductivity: 0.3 S/m}]}"""
LANDMARKS = {"nasion": [0, 0.07, 0], "lpa": [-0.07, 0, 0], "rpa": [0.07, 0, 0]}


def data(name):
    return Path(os.environ["MEGSTUDY_SHARED"]) / "data" / name


def positions(table):
    """In metres."""
    return table[["x_mm", "y_mm", "z_mm"]].to_numpy() / 1e3


def motion(random, degrees=10, metres=0.005):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(random.uniform(-degrees, degrees, 3), degrees=True).as_matrix()
    matrix[:3, 3] = random.uniform(-metres, metres, 3)
    return matrix


def some(random, items, least=1, most=None):
    """Some of the items, in a random order."""
    items = list(items)
    return [items[at] for at in random.permutation(len(items))[: random.integers(least, (most or len(items)) + 1)]]


def cap(random, least=8):
    """Some electrodes with standard names, on the scalp of `SHELLS`."""
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    return {
        name: CENTRE + 0.08 * places[name] / np.linalg.norm(places[name]) for name in some(random, places, least, 24)
    }


@cache
def systems():
    """Vectorview's channels, and CTF's at each grade."""
    raw = mne.io.read_raw_fif(data("ctf-compensated-raw.fif"), preload=True).pick(["meg", "ref_meg"])
    return vectorview_info(), [raw.copy().apply_gradient_compensation(grade).info for grade in range(4)]


def channels(random):
    """Coils, electrodes and a trigger in any order, with odd names and bad channels."""
    vectorview, ctf = systems()
    system = ctf[random.integers(4)] if random.random() < 0.4 else vectorview
    coils = some(random, mne.pick_types(system, meg=True, ref_meg=False, exclude=[]), 6, 20)
    references = list(mne.pick_types(system, meg=False, ref_meg=True, exclude=[]))
    system = mne.pick_info(system, coils + references)
    places = cap(random)
    others = mne.create_info([*places, "STI 014"], 1000.0, ["eeg"] * len(places) + ["stim"])
    others.set_montage(mne.channels.make_dig_montage(places, **LANDMARKS, coord_frame="head"))
    listed = [dict(one) for one in some(random, system["chs"] + others["chs"], system["nchan"] + others["nchan"])]
    info = mne.create_info([one["ch_name"] for one in listed], 1000.0)
    with info._unlock():
        info.update(chs=listed, comps=system["comps"], dig=others["dig"])
    info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(*CENTRE) @ motion(random, 5, 0.002))
    signals = [info.ch_names[row] for row in mne.pick_types(info, meg=True, eeg=True, ref_meg=False)]
    odd = zip(
        some(random, signals, 0, 2), some(random, ["A rather long name of a channel", "a b", "=1+1"], 2), strict=False
    )
    info.rename_channels(dict(odd))
    info["bads"] = some(random, [info.ch_names[row] for row in mne.pick_types(info, True, True, ref_meg=False)], 0, 2)
    return info


def good_names(info, kinds):
    """As we list them: coils first."""
    picks = [mne.pick_types(info, meg=kind == "meg", eeg=kind == "eeg", ref_meg=False) for kind in kinds]
    return [info.ch_names[row] for row in np.concatenate(picks)]


def source_space(random):
    kind = random.choice(["cortex", "volume", "discrete"])
    if kind == "cortex":
        space = mne.read_source_spaces(data("small-src.fif.gz"))
        for side in space:
            side["rr"] = (side["rr"] - [0, 0, 0.03]) * 0.4 + CENTRE
        return space
    if kind == "volume":
        return mne.setup_volume_source_space(pos=25, sphere=(*CENTRE, 0.05))
    places = CENTRE + random.uniform(-0.025, 0.025, (12, 3))
    return mne.setup_volume_source_space(pos={"rr": places, "nn": Rotation.random(12, random).as_matrix()[:, 0]})


def with_fixed_orientations(forward):
    """As MNE-C computes it under `--fixed`."""
    forward = mne.convert_forward_solution(forward, force_fixed=True, use_cps=False)
    forward["_orig_sol"], forward["_orig_source_ori"] = forward["sol"]["data"], forward["source_ori"]
    return forward


@seeds
def test_a_forward_solution(lab, seed):
    random = np.random.default_rng([1, seed])
    info, space = channels(random), source_space(random)
    transform = mne.Transform("mri", "head", motion(random))
    forward = mne.make_forward_solution(info, transform, space, mne.make_sphere_model(CENTRE, 0.08))
    if space.kind == "surface" and random.random() < 0.7:
        vertices = [
            np.sort(some(random, side["vertno"], least, 9)).astype(int) for least, side in enumerate(forward["src"])
        ]
        estimate = mne.SourceEstimate(np.ones((sum(map(len, vertices)), 1)), vertices, 0, 1, space._subject)
        forward = mne.forward.restrict_forward_to_stc(forward, estimate)
    is_fixed = space.kind != "volume" and random.random() < 0.3
    (with_fixed_orientations(forward) if is_fixed else forward).save("their-fwd.fif")
    forward = mne.read_forward_solution("their-fwd.fif")
    kinds = [["meg"], ["eeg"], ["meg", "eeg"]][random.integers(3)]
    names = good_names(forward["info"], kinds)
    expected = forward["sol"]["data"][[forward["sol"]["row_names"].index(name) for name in names]]
    stages = [
        "ball: {type: head.sphere, center: [0, 0, 40 mm], radius: 72 mm}",
        f"head: {{type: head.lead_field, path: their-fwd.fif, head: ball, channels: {kinds}}}",
        f"array: {{type: sensors.file, path: their-fwd.fif, channels: {kinds}}}",
    ]
    points = "points: {type: space.file, path: their-fwd.fif, transform: their-fwd.fif}"
    export = "out: {type: export.lead_field, head: head, sensors: array, space: points, format: fif}"
    if is_fixed:
        assert "has fixed orientations" in lab.refusal(*stages, points, export)
        point = random.integers(forward["nsource"])
        place, along = [f"{one:.9f} m" for one in forward["source_rr"][point]], forward["source_nn"][point].tolist()
        dipole = f"{{position: {place}, orientation: {along}, amplitude: 1 uAm}}"
        source = f"source: {{type: sources.dipoles, dipoles: [{dipole}]}}"
        export = "out: {type: export.fields, head: head, sensors: array, sources: source}"
        fields = lab.run(*stages, source, export, table="out.fields")
        assert list(fields.channel) == names and np.allclose(fields.value, expected[:, point] * 1e-6, rtol=1e-4, atol=0)
        assert "has fixed orientations" in lab.refusal(*stages, source.replace(str(along), str(along[::-1])), export)
        return
    assert np.abs(positions(lab.run(*stages, points, export, table="out.points")) - forward["source_rr"]).max() < 1e-7
    ours = mne.read_forward_solution("out/out-fwd.fif")
    assert ours.ch_names == ours["sol"]["row_names"] == names
    assert max(map(distance, ours["sol"]["data"], expected)) < 1e-4
    assert np.allclose(ours["mri_head_t"]["trans"], forward["mri_head_t"]["trans"], atol=1e-6)
    assert np.allclose(ours["source_rr"], forward["source_rr"], atol=1e-6) and ours["src"]._subject == space._subject
    if "meg" in kinds:
        assert ours["info"].compensation_grade == forward["info"].compensation_grade


def recording(random, info):
    """Raw data, epochs or an average, with projectors that may have been applied."""
    sizes = np.array([{"eeg": 1e-6, "stim": 0}.get(kind, 1e-13) for kind in info.get_channel_types()])[:, None]
    made = [
        lambda: mne.io.RawArray(sizes * random.normal(size=(len(sizes), 30)), info, first_samp=random.integers(99)),
        lambda: mne.EpochsArray(sizes * random.normal(size=(3, len(sizes), 7)), info, tmin=-0.002, proj=False),
        lambda: mne.EvokedArray(sizes * random.normal(size=(len(sizes), 5)), info, tmin=-0.001),
    ]
    kind = random.integers(3)
    made = made[kind]()
    for names in [good_names(info, [one]) for one in some(random, ["meg", "eeg"], 0)]:
        names = some(random, names, 3)
        vector = Rotation.random(len(names), random).as_matrix()[None, :, 0, 0]
        vector = {"nrow": 1, "ncol": len(names), "row_names": None, "col_names": names, "data": vector}
        made.add_proj(mne.Projection(data=vector, desc=names[0], active=False))
    return made.apply_proj() if random.random() < 0.5 else made, ["raw.fif", "epo.fif", "ave.fif"][kind]


@seeds
def test_a_recording(lab, seed):
    random = np.random.default_rng([2, seed])
    made, ending = recording(random, channels(random))
    kinds = [["meg"], ["eeg"], ["meg", "eeg"]][random.integers(3)]
    derived = random.choice([None, None, None, None, "a bipolar channel", "a current source density"])
    if derived:
        made.apply_proj().info["bads"] = []
        first, second = good_names(made.info, ["eeg"])[:2]
        if "bipolar" in derived:
            made = mne.set_bipolar_reference(made, first, second)
        else:
            made = mne.preprocessing.compute_current_source_density(made, sphere=(*CENTRE, 0.08))
    name = f"their-{ending}{random.choice(['', '.gz'])}"
    made.save(name)
    stages = [SHELLS, f"file: {{type: data.file, head: head, path: {name}, channels: {kinds}}}"]
    stages += ["signals: {type: export.data, data: file}", "places: {type: export.sensors, sensors: array}"]
    stages += [f"array: {{type: sensors.file, path: {name}, channels: {kinds}}}"]
    if derived and "eeg" in kinds:
        assert f"is {derived}" in lab.refusal(*stages)
        return
    reader = {"raw": mne.io.read_raw_fif, "epo": mne.read_epochs, "ave": lambda name: mne.read_evokeds(name, 0)}
    read = reader[ending[:3]](name).apply_proj()
    names = good_names(read.info, kinds)
    table = lab.run(*stages, table="signals.data")
    expected = read.get_data(names).reshape(-1, len(names), len(read.times)).swapaxes(0, 1).reshape(len(names), -1)
    assert list(table.channel.unique()) == names
    assert max(map(distance, table.value.to_numpy().reshape(len(names), -1), expected)) < 1e-5
    assert np.allclose(table.time_ms[: len(read.times)], read.times * 1e3, atol=1e-5)
    listed = [read.info["chs"][read.ch_names.index(name)] for name in names]
    places = [
        one["loc"][:3] if one["kind"] == 2 else mne.transforms.apply_trans(read.info["dev_head_t"], one["loc"][:3])
        for one in listed
    ]
    assert np.abs(positions(lab.table("places.sensors")) - places).max() < 1e-7


def write_montage(random, places, marks):
    """Writes one of the formats from positions in metres. Gives its name, and what MNE-Python reads from it."""
    form = random.choice(["sfp", "elc", "hpts", "fif", "tsv"])
    name = {"fif": "cap-dig.fif", "tsv": "sub-1_space-Other_electrodes.tsv"}.get(form, f"cap.{form}")

    def lines(rows, gap=" "):
        return "".join(gap.join([label, *[f"{along * 1e3:.4f}" for along in place]]) + "\n" for label, place in rows)

    def mixed(labels, before=""):
        rows = [
            *[(before + label, place) for label, place in places.items()],
            *zip(labels, marks.values(), strict=True),
        ]
        return some(random, rows, len(rows))

    if form == "fif":
        mne.channels.make_dig_montage(places, **marks, hsp=random.normal(size=(5, 3))).save(name)
        return name, mne.channels.read_dig_fif(name)
    if form == "hpts":
        rows = mixed(["cardinal 2", "cardinal 1", "cardinal 3"], "eeg ")
        Path(name).write_text("# Digitized\n" + lines([*rows, ("hpi 1", CENTRE), ("extra 1", CENTRE)]))
        return name, mne.channels.read_dig_hpts(name)
    if form == "sfp":
        Path(name).write_text(lines(mixed(["FidNz", "FidT9", "FidT10"])))
    elif form == "elc":
        rows = mixed(["Nz", "LPA", "RPA"])
        start = f"UnitPosition mm\nNumberPositions= {len(rows)}\nPositions\n"
        Path(name).write_text(start + lines(("", one) for _, one in rows) + "\n".join(["Labels", *dict(rows), ""]))
    else:
        Path(name).write_text("name\tx\ty\tz\n" + lines(places.items(), "\t"))
        points = {
            label: (place * 100).tolist() for label, place in zip(["NAS", "LPA", "RPA"], marks.values(), strict=True)
        }
        system = {"EEGCoordinateSystem": "Other", "EEGCoordinateUnits": "mm"}
        system |= {"AnatomicalLandmarkCoordinates": points, "AnatomicalLandmarkCoordinateUnits": "cm"}
        Path("sub-1_coordsystem.json").write_text(json.dumps(system))
    read = mne.channels.read_custom_montage(name, head_size=None).get_positions()
    scale = 1 if form == "elc" else 1e-3
    own = marks if form == "tsv" else {mark: read[mark] * scale for mark in marks}
    return name, mne.channels.make_dig_montage({label: one * scale for label, one in read["ch_pos"].items()}, **own)


@seeds
def test_a_montage(lab, seed):
    random = np.random.default_rng([3, seed])
    frame = motion(random, random.choice([3, 100]), 0.1)
    places, marks = (
        {name: mne.transforms.apply_trans(frame, one) for name, one in of.items()} for of in (cap(random), LANDMARKS)
    )
    name, montage = write_montage(random, places, marks)
    expected = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    stages = [SHELLS, f"cap: {{type: sensors.electrodes, path: {name}, head: head}}"]
    found = lab.run(*stages, "places: {type: export.sensors, sensors: cap}", table="places.sensors")
    assert list(found.channel) == list(expected) and "warning" not in lab.said
    assert np.abs(positions(found) - list(expected.values())).max() < 1e-6


def write_subject(random, folder):
    """Two small balls as hemispheres within three larger ones, in the ways in which subjects have those."""
    for part in ["surf", "label", "bem/watershed", "bem/flash"]:
        (folder / part).mkdir(parents=True)
    ball = mne.surface._get_ico_surface(2)
    for side, x in [("lh", -22), ("rh", 22)]:
        nibabel.freesurfer.write_geometry(folder / f"surf/{side}.white", ball["rr"] * 20 + [x, 0, 0], ball["tris"])
        names = some(random, ["unknown", "front", "back", "top", "side"], 2)
        colours = np.c_[random.permutation(250)[: len(names)] + 1, np.zeros((len(names), 3), int)]
        labels = random.integers(-1, len(names), len(ball["rr"]))
        nibabel.freesurfer.write_annot(folder / f"label/{side}.aparc.annot", labels, colours, names)
    ball, radii = mne.surface._get_ico_surface(3), np.sort(random.uniform(0, 3, 3)) + [60, 66, 72]
    for name, radius in zip(["inner_skull", "outer_skull", "outer_skin"], radii, strict=True):
        nibabel.freesurfer.write_geometry(folder / f"bem/{name}.surf", ball["rr"] * radius, ball["tris"])
    sigmas = random.uniform([0.2, 0.004, 0.2], [0.4, 0.03, 0.4]).round(4)
    form = random.choice(["surfaces", "model", "watershed", "flash"])
    if form == "model":
        for ico, size in [(1, 80), (2, 320)]:
            model = mne.make_bem_model(folder.name, ico, sigmas * (1 if ico == 2 else 2), folder.parent)
            mne.write_bem_surfaces(folder / f"bem/{folder.name}-{size}-{size}-{size}-bem.fif", model)
    expected = mne.make_bem_model(
        folder.name, 2 if form == "model" else None, sigmas if form == "model" else (0.3, 0.006, 0.3), folder.parent
    )
    for file in (folder / "bem").glob("*.surf") if form != "surfaces" else []:
        new = {"model": f"backup_{file.name}", "flash": f"flash/{file.name}"}
        file.rename(file.parent / new.get(form, f"watershed/{folder.name}_{file.stem}_surface"))
        if form == "watershed" and random.random() < 0.5:
            file.symlink_to(f"/nowhere/watershed/{folder.name}_{file.stem}_surface")
    return expected


@seeds
def test_a_subject(lab, seed):
    random = np.random.default_rng([4, seed])
    folder = lab.folder / "subjects/anna"
    surfaces = write_subject(random, folder)
    transform = mne.Transform("mri", "head", motion(random, 20, 0.03))
    mne.write_trans(
        folder / "bem/anna-trans.fif", mne.transforms.invert_transform(transform) if seed % 2 else transform
    )
    layers = []
    for surface in reversed(surfaces):
        nibabel.freesurfer.write_geometry(f"{surface['id']}.surf", surface["rr"] * 1e3, surface["tris"])
        layers.append({"path": f"{surface['id']}.surf", "conductivity": f"{surface['sigma']} S/m"})
    points = lab.run(
        "subject: {type: anatomy.subject, path: subjects/anna}",
        "cortex: {type: space.cortex, anatomy: subject}",
        "ours: {type: head.bem, anatomy: subject, layers: 3}",
        f"theirs: {{type: head.bem, transform: subjects/anna/bem/anna-trans.fif, layers: {json.dumps(layers)}}}",
        "cap: {type: sensors.electrodes, count: 4, coverage: 40 deg, head: theirs}",
        "a: {type: export.lead_field, head: ours, sensors: cap, space: cortex}",
        "b: {type: export.lead_field, head: theirs, sensors: cap, space: cortex}",
        table="a.points",
    )
    assert distance(*[lab.table(f"{stage}.lead_field")["along_z"].to_numpy() for stage in "ab"]) < 1e-3
    space = mne.setup_source_space("anna", "all", subjects_dir=folder.parent, add_dist=False)
    expected = mne.transforms.apply_trans(transform, np.concatenate([side["rr"] for side in space]))
    assert np.abs(positions(points) - expected).max() < 1e-7
    labels = {(side, vertex): f"unknown-{side}" for side in ["lh", "rh"] for vertex in range(space[0]["np"])}
    for label in mne.read_labels_from_annot("anna", subjects_dir=folder.parent):
        labels |= {(label.hemi, vertex): label.name for vertex in label.vertices}
    assert list(points.label) == list(labels.values())

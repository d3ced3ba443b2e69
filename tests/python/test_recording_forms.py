"""Recordings in each form that MNE-Python writes or reads. Both programs must find the same values."""

import functools
import subprocess
from pathlib import Path

import fif_tags
import mne
import numpy as np
import pytest
from harness import MEGSTUDY
from lab import CENTRE, HEAD, SOURCE, distance, field_by_mne, helmet, noise
from mne._fiff.constants import FIFF, FWD
from mne.forward._make_forward import _read_coil_defs
from threadpoolctl import threadpool_limits

INFO = helmet(4)


def assert_same(found, expected):
    """Each channel counts alike, whatever its unit."""
    expected = expected.reshape(found.shape)
    assert max(map(distance, found.swapaxes(0, 1), expected.swapaxes(0, 1))) < 1e-6


def with_recorded_noise(path, sensors, samples=1):
    return [
        HEAD,
        SOURCE[:-1].replace("1 uAm", "0") + f", samples: {samples}}}",
        f"array: {{type: sensors.file, path: {sensors}}}",
        "clean: {type: data.simulate, head: head, sensors: array, sources: source}",
        f"noisy: {{type: noise.recorded, data: clean, path: {path}}}",
        "signals: {type: export.data, data: noisy}",
    ]


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
@pytest.mark.parametrize("fmt", ["short", "int", "single", "double"])
def test_raw_data_of_each_type(lab, fmt, name):
    mne.io.RawArray(noise(INFO, 50), INFO, first_samp=9).save(name, fmt=fmt, buffer_size_sec=0.02)
    assert_same(lab.signals(f"path: {name}"), mne.io.read_raw_fif(name).get_data())


def test_a_gap_is_zeros_and_is_marked_as_bad(lab):
    raw = mne.io.RawArray(noise(INFO, 60), INFO).set_annotations(mne.Annotations([0.02], [0.02], ["BAD_ACQ_SKIP"]))
    raw.save("a_raw.fif", buffer_size_sec=0.01)
    assert FIFF.FIFF_DATA_SKIP in [tag[0] for tag in fif_tags.read(Path("a_raw.fif"))]
    assert_same(lab.signals("path: a_raw.fif"), mne.io.read_raw_fif("a_raw.fif").get_data())
    assert "1 time span annotated as bad, the first from sample 20 to 40" in lab.said


def test_an_absurd_gap_is_refused(lab):
    test_a_gap_is_zeros_and_is_marked_as_bad(lab)
    tags = fif_tags.read(Path("a_raw.fif"))
    longest = (FIFF.FIFF_DATA_SKIP, FIFF.FIFFT_INT, b"\x7f\xff\xff\xff")
    fif_tags.write(Path("a_raw.fif"), [longest if tag[0] == longest[0] else tag for tag in tags])
    assert "skips are far longer" in lab.refusal(HEAD, "file: {type: data.file, head: head, path: a_raw.fif}")


def split_raw(name, naming="neuromag", first_samp=5):
    """MNE-Python keeps a mebibyte free in each part."""
    raw = mne.io.RawArray(noise(INFO, 900), INFO, first_samp=first_samp)
    parts = raw.save(name, split_size=2**20 + 22000, buffer_size_sec=0.1, split_naming=naming)
    assert len(parts) >= 3
    return [Path(part) for part in parts]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_raw_data_that_is_split(lab, naming):
    Path("lab").mkdir()
    first = split_raw("lab/a_meg.fif", naming)[0]
    assert_same(lab.signals(f"path: lab/{first.name}"), mne.io.read_raw_fif(first).get_data())


def test_parts_that_are_only_numbered_are_found(lab):
    for part in split_raw("a_raw.fif"):
        fif_tags.write(part, [tag for tag in fif_tags.read(part) if tag[0] != FIFF.FIFF_REF_FILE_NAME])
    assert_same(lab.signals("path: a_raw.fif"), noise(INFO, 900))


def test_a_part_that_is_missing_or_foreign_is_named(lab):
    stages = HEAD, "file: {type: data.file, head: head, path: a_raw.fif}"
    split_raw("a_raw.fif")[-1].unlink()
    assert "its next part a_raw-" in lab.refusal(*stages)
    for part in split_raw("b_raw.fif", first_samp=7000)[1:]:
        Path(part.name.replace("b_", "a_")).write_bytes(part.read_bytes())
    assert "its part 2 does not begin where the part before it ends" in lab.refusal(*stages)


def epochs(trials=6, samples=5):
    values = np.array([noise(INFO, samples, seed) for seed in range(trials)])
    events = np.c_[np.arange(trials) * 1000, np.zeros(trials, int), np.arange(trials) % 3 + 1]
    return mne.EpochsArray(values, INFO, events, -0.002, {"tone/left": 1, "tone/right": 2, "flash:a/left": 3})


@pytest.mark.parametrize(("fmt", "name"), [("single", "a-epo.fif"), ("double", "a-epo.fif.gz")])
@pytest.mark.parametrize("condition", ["tone/right", "left/tone", "left", "flash:a"])
def test_epochs_are_chosen_as_mne_chooses_them(lab, fmt, name, condition):
    epochs().drop([1]).save(name, fmt=fmt)
    expected = mne.read_epochs(name)[condition]
    assert_same(lab.signals(f"path: {name}, condition: '{condition}'"), expected.get_data())
    assert np.allclose(lab.table("signals.data")["time_ms"][:5], expected.times * 1e3)


def test_epochs_without_a_condition_are_all_taken_and_an_unknown_one_is_refused(lab):
    epochs().save("a-epo.fif")
    assert_same(lab.signals("path: a-epo.fif"), epochs().get_data())
    assert "several conditions: flash:a/left, tone/left, tone/right" in lab.said
    stage = "file: {type: data.file, head: head, path: a-epo.fif, condition: rest}"
    assert "its conditions are `flash:a/left`, `tone/left`" in lab.refusal(HEAD, stage)


def test_epochs_that_are_split(lab):
    parts = epochs(30, 100).save("a-epo.fif", split_size=2**20 + 70000)
    assert len(parts) >= 3
    assert_same(lab.signals("path: a-epo.fif, condition: tone"), mne.read_epochs("a-epo.fif")["tone"].get_data())


def test_noise_from_epochs_never_runs_from_one_into_the_next(lab):
    epochs().save("a-epo.fif")
    table = lab.run(*with_recorded_noise("a-epo.fif", "a-epo.fif", 5), table="signals.data", realizations=20)
    values = epochs().get_data()
    values -= values.mean(axis=(0, 2), keepdims=True)
    for drawn in table["value"].to_numpy().reshape(20, 12, 5):
        assert min(distance(drawn, trial) for trial in values) < 1e-5


@pytest.mark.parametrize("layout", [{}, {"moved_to_end": range(4, 9)}, {"moved_to_end": [7], "with_directory": True}])
@pytest.mark.parametrize("is_packed", [False, True])
def test_averages_however_their_tags_lie_and_their_values_are_packed(lab, layout, is_packed):
    path = Path("a-ave.fif")
    averages = [mne.EvokedArray(noise(INFO, 7, seed) + 1e-12, INFO, comment=f"c{seed}") for seed in range(2)]
    mne.write_evokeds(path, averages)
    tags = fif_tags.read(path)
    fif_tags.write(path, fif_tags.with_packed_values(tags) if is_packed else tags, **layout)
    assert_same(lab.signals("path: a-ave.fif, condition: c1"), mne.read_evokeds(path, "c1").data)


def test_links_that_run_in_a_circle_are_refused(lab):
    mne.EvokedArray(noise(INFO, 7), INFO).save("a-ave.fif")
    content = Path("a-ave.fif").read_bytes()
    Path("a-ave.fif").write_bytes(content[:-4] + (36).to_bytes(4, "big"))
    assert "damaged" in lab.refusal(HEAD, "file: {type: data.file, head: head, path: a-ave.fif}")


@pytest.mark.parametrize("place", [np.nan, 0.0])
def test_a_channel_without_a_position_is_left_out_only_if_it_is_bad(lab, place):
    evoked = mne.EvokedArray(noise(INFO, 3), INFO)
    evoked.info["chs"][4]["loc"][:] = place
    evoked.save("good-ave.fif")
    said = lab.refusal(HEAD, "file: {type: data.file, head: head, path: good-ave.fif}")
    assert f"`{INFO.ch_names[4]}` has no position; mark it as bad" in said
    evoked.info["bads"] = [INFO.ch_names[4]]
    evoked.data[4] = np.nan
    evoked.save("bad-ave.fif")
    assert_same(lab.signals("path: bad-ave.fif"), np.delete(evoked.data, 4, axis=0))
    kept = lab.fields("type: sensors.file, path: bad-ave.fif, keep_bad: true")
    assert distance(kept, np.delete(field_by_mne(INFO), 4)) < 1e-3 and "are left out" in lab.said


def test_data_with_active_shielding_is_named_and_its_sensors_are_read(lab):
    raw = mne.io.RawArray(noise(INFO, 9), INFO)
    with raw.info._unlock():
        raw.info["maxshield"] = True
    raw.save("a_raw.fif")
    mne.EvokedArray(raw.get_data(), raw.info).save("a-ave.fif")
    for name in ["a_raw.fif", "a-ave.fif"]:
        assert "active shielding" in lab.refusal(HEAD, f"file: {{type: data.file, head: head, path: {name}}}")
    assert "active shielding" in lab.refusal(*with_recorded_noise("a_raw.fif", "a_raw.fif"))


def test_recorded_noise_names_no_key_that_it_lacks(lab):
    mne.write_evokeds("a-ave.fif", [mne.EvokedArray(noise(INFO, 7), INFO, comment=name) for name in "ab"])
    assert "give raw data or epochs" in lab.refusal(*with_recorded_noise("a-ave.fif", "a-ave.fif"))


def projector(names, seed):
    vector = 1 + np.random.default_rng(seed).standard_normal((1, len(names)))
    data = {"nrow": 1, "ncol": len(names), "row_names": None, "col_names": names, "data": vector}
    return mne.Projection(data=data, desc=f"pattern {seed}")


@pytest.mark.parametrize("dropped", [[], [INFO.ch_names[0]]])
def test_projectors_from_the_data_the_covariance_and_a_file_form_one_projection(lab, dropped):
    evoked = mne.EvokedArray(noise(INFO, 3), INFO).pick("grad")
    own, of_covariance, later = (projector(evoked.ch_names, seed) for seed in range(3))
    evoked.add_proj([own]).save("a-ave.fif")
    mne.Covariance(np.full(8, 1e-25), evoked.ch_names, [], [of_covariance], nfree=10**6).save("a-cov.fif")
    mne.write_proj("a-proj.fif", [later])
    found = lab.signals(
        "path: a-ave.fif, covariance: a-cov.fif",
        f"some: {{type: transform.pick, data: file, channel_type: grad{f', exclude: {dropped}' * len(dropped)}}}",
        "last: {type: transform.project, data: some, path: a-proj.fif}",
    )
    assert_same(found, evoked.drop_channels(dropped).add_proj([of_covariance, later]).apply_proj().data)


def test_distant_fields_join_the_files_projectors(lab):
    evoked = mne.EvokedArray(noise(helmet(), 3), helmet()).pick("mag")
    evoked.add_proj([projector(evoked.ch_names, 0)]).save("a-ave.fif")
    found = lab.signals("path: a-ave.fif", "last: {type: transform.project, data: file, distant: uniform}")
    evoked.add_proj(mne.preprocessing.compute_proj_hfc(evoked.info, order=1)).apply_proj()
    assert distance(found[0], evoked.data) < 1e-4


def ctf(grade, samples=400):
    """Nine CTF channels and three references, with made-up weights for the grades 1 and 3."""
    info = mne.pick_info(mne.channels.read_meg_canonical_info("ctf151"), range(0, 144, 12))
    info["dev_head_t"] = INFO["dev_head_t"]
    for channel in info["chs"][9:]:
        channel["kind"], channel["coil_type"] = FIFF.FIFFV_REF_MEG_CH, FIFF.FIFFV_COIL_CTF_REF_MAG
        channel["loc"][2] += 0.1
    for kind in (1, 3):
        names = {"nrow": 9, "ncol": 3, "row_names": info.ch_names[:9], "col_names": info.ch_names[9:]}
        weights = names | {"data": np.random.default_rng(kind).standard_normal((9, 3))}
        scales = {"rowcals": np.ones(9), "colcals": np.ones(3), "save_calibrated": True}
        info["comps"].append({"ctfkind": kind, "kind": kind, "data": weights} | scales)
    raw = mne.io.RawArray(noise(info, samples), info).apply_gradient_compensation(grade)
    raw.save(f"{grade}_raw.fif")
    return raw


@pytest.mark.parametrize("grade", [0, 1, 3])
def test_each_grade_of_compensation_gives_mnes_field(lab, grade):
    expected = field_by_mne(ctf(grade).info)
    assert distance(lab.fields(f"type: sensors.file, path: {grade}_raw.fif"), expected) < 1e-3


@pytest.mark.parametrize(("own", "other"), [(1, 3), (0, 3), (3, 0)])
def test_sensors_and_noise_of_another_grade_are_refused(lab, own, other):
    ctf(own)
    raw = ctf(other)
    covariance = mne.compute_raw_covariance(raw)
    covariance.save("a-cov.fif")
    with mne._fiff.write.start_and_end_file("listed-cov.fif") as listed:
        mne._fiff.meas_info.write_meas_info(listed, raw.info)
        mne.cov._write_cov(listed, covariance)
    sensors = f"array: {{type: sensors.file, path: {other}_raw.fif}}"
    file = f"file: {{type: data.file, head: head, path: {own}_raw.fif"
    for stages in [
        [HEAD, sensors, file + ", sensors: array}"],
        with_recorded_noise(f"{own}_raw.fif", f"{other}_raw.fif"),
        [HEAD, sensors, file + "}", "fit: {type: estimator.dipole_fit, data: file, sensors: array}"],
        [
            HEAD,
            file + "}",
            f"room: {{type: data.file, head: head, path: {other}_raw.fif}}",
            "fit: {type: estimator.dipole_fit, data: file, covariance: {baseline: room}}",
        ],
        [HEAD, file + f", covariance: a-cov.fif, covariance_grade: {other}}}"],
        [HEAD, file + "}", f"noisy: {{type: noise.covariance, data: file, path: a-cov.fif, grade: {other}}}"],
        [HEAD, file + ", covariance: listed-cov.fif}"],
    ]:
        said = lab.refusal(*stages)
        assert f"grade {own}" in said and f"grade {other}" in said


def test_a_covariance_that_does_not_record_its_grade_gets_a_warning_until_that_is_stated(lab):
    mne.compute_raw_covariance(ctf(3)).save("a-cov.fif")
    lab.signals("path: 3_raw.fif, covariance: a-cov.fif")
    assert "confirm it with `covariance_grade: 3`" in lab.said
    lab.signals("path: 3_raw.fif, covariance: a-cov.fif, covariance_grade: 3")
    assert "grade" not in lab.said


@functools.cache
def maxfiltered_noise():
    # The filter's many small decompositions are far slower in threads.
    with threadpool_limits(1):
        return mne.preprocessing.maxwell_filter(mne.io.RawArray(noise(helmet(), 2000), helmet()), origin=CENTRE)


def maxfiltered(name, fmt, has_projector):
    raw = maxfiltered_noise().copy()
    if has_projector:
        raw.add_proj(mne.compute_proj_raw(raw, duration=None, meg="combined", n_grad=1, n_mag=1))
    raw.save(name, fmt=fmt)
    return mne.io.read_raw_fif(name, preload=True)


@pytest.mark.parametrize(("fmt", "has_projector"), [("short", False), ("short", True), ("single", False)])
def test_maxfiltered_data_is_whitened_at_the_rank_of_its_record(lab, fmt, has_projector):
    """An external estimator is handed one whitened channel for each direction."""
    raw = maxfiltered("a_raw.fif", fmt, has_projector)
    mne.compute_raw_covariance(raw).save("a-cov.fif")
    mne.EvokedArray(raw.get_data()[:, :3], raw.info).save("a-ave.fif")
    subprocess.run([MEGSTUDY, "new", "own", "--from", "own-estimator"], check=True)
    Path("rank.py").write_text(
        "from megstudy_estimator import serve\n"
        "serve(lambda model: print(model.lead_field.shape[2], file=open('rank', 'w')) or (lambda data: []))\n"
    )
    rank = [
        "grid: {type: space.grid, head: head, spacing: 40 mm}",
        "own: {type: estimator.external, data: noisy, space: grid, command: [python3, rank.py]}",
        "found: {type: export.estimates, estimates: own}",
    ]
    for stages in [
        [HEAD, "noisy: {type: data.file, head: head, path: a-ave.fif, covariance: a-cov.fif}"],
        [HEAD, "noisy: {type: data.file, head: head, path: a_raw.fif}"],
        with_recorded_noise("a_raw.fif", "a_raw.fif"),
    ]:
        lab.call(stages + rank, 0)
        assert int(Path("rank").read_text()) == mne.compute_rank(raw, rank="info")["meg"], stages
        Path("rank").unlink()


def all_coil_types():
    coils = _read_coil_defs()
    return {int(coil["coil_type"]): coil["coil_class"] == FWD.COILC_PLANAR_GRAD for coil in coils}


def test_every_coil_type_of_mne_gives_mnes_field(lab):
    types = all_coil_types()
    info = mne.pick_info(helmet(), range(0, 3 * len(types), 3))
    for channel, (number, is_planar) in zip(info["chs"], types.items(), strict=True):
        channel["coil_type"], channel["unit"] = number, FIFF.FIFF_UNIT_T_M if is_planar else FIFF.FIFF_UNIT_T
        channel["loc"][:] = [0, 0.02, 0.12, *np.eye(3).flat]
    mne.io.write_info("a-info.fif", info)
    assert np.allclose(lab.fields("type: sensors.file, path: a-info.fif"), field_by_mne(info), rtol=2e-3, atol=0)
    assert list(lab.table("out.fields")["channel_type"] == "grad") == list(types.values())


def own_coil(number):
    """A point that reads twice the field."""
    Path("coils.dat").write_text(f'1 {number} 2 1 0 0 "doubled"\n2 0 0 0 0 0 1\n')


@pytest.mark.parametrize(
    "sensors",
    [
        "sensors.helmet, count: 9, radius: 130 mm",
        "sensors.rings, rings: 1, spacing: 20 deg, radius: 130 mm",
        "sensors.on_scalp, count: 9, radius: 130 mm",
    ],
)
def test_made_up_arrays_take_a_users_coils(lab, sensors):
    own_coil(9999)
    own = lab.fields(f"type: {sensors}, coil: 9999, coil_definitions: coils.dat")
    assert distance(own, 2 * lab.fields(f"type: {sensors}, coil: 2000")) < 1e-12


def test_presets_and_recordings_take_a_users_coils(lab):
    own_coil(5001)
    info = mne.channels.read_meg_canonical_info("ctf151")
    info["dev_head_t"] = mne.Transform("meg", "head")
    for channel in info["chs"]:
        channel["coil_type"] = 2000
    head = HEAD.replace("70 mm", "50 mm")
    stages = "type: sensors.preset, system: ctf151, coil_definitions: coils.dat"
    assert distance(lab.fields(stages, head), 2 * field_by_mne(info)) < 1e-4

    own_coil(9999)
    evoked = mne.EvokedArray(np.zeros((306, 1)), helmet()).pick("mag")
    for channel in evoked.info["chs"]:
        channel["coil_type"] = 2000
    evoked.data[:, 0] = 2 * field_by_mne(evoked.info)
    for channel in evoked.info["chs"]:
        channel["coil_type"] = 9999
    evoked.save("a-ave.fif")
    file = "file: {type: data.file, head: head, path: a-ave.fif"
    assert "give `coil_definitions`" in lab.refusal(HEAD, file + "}")
    fit = "fit: {type: estimator.dipole_fit, data: file}", "found: {type: export.estimates, estimates: fit}"
    found = lab.run(HEAD, file + ", coil_definitions: coils.dat}", *fit, table="found.dipoles").iloc[0]
    assert found["amplitude_nam"] == pytest.approx(1000 * np.sqrt(1 - 10**2 / (30**2 + 10**2 + 30**2)), rel=1e-3)

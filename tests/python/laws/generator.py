"""A seeded generator of small pipelines that combine every kind of stage.

Each stage gets the keys that tie it to the others from here, and further keys from the schema. Not every combination is
valid, so `repair.py` then takes out what `check` refuses.
"""

import math
from random import Random

from .schema import direction, optional_keys

NOISES = ["white", "pink", "line", "interferer", "interferer", "brain"]
ACROSS_CHANNELS = ["pick", "project", "project", "maxwell", "reference", "field_gradient", "best_sensors"]
ALONG_TIME = ["window", "partition", "baseline", "filter", "average", "whiten_time", "fourier"]
ESTIMATORS = [
    *["dipole_fit"] * 4,
    *["multipole_fit", "scan", "music", "rap_music", "lcmv", "lcmv", "dics", "lcmv_pair", "minimum_norm"],
    *["minimum_norm", "focuss", "p_norm", "mixed_norm", "minimum_source", "mrf", "champagne"],
]
WITHOUT_MAPS = {"dipole_fit", "multipole_fit", "scan", "music", "rap_music", "lcmv_pair"}
SHELLS = [
    {"radius": f"{radius} mm", "conductivity": f"{conductivity} S/m"}
    for radius, conductivity in [(70, 0.3), (76, 0.006), (82, 0.3)]
]


def mm(position):
    return [f"{round(along, 2)} mm" for along in position]


class Draft:
    """A pipeline, with the keys of each stage that the schema gave and that a repair may take away."""

    def __init__(self, seed):
        self.seed, self.random = seed, Random(seed)
        self.stages, self.optional, self.top = {}, {}, {}
        # The head's centre in mm, and the number of samples in a trial.
        self.centre, self.samples = [0, 0, 0], 1

    def add(self, name, stage_type, /, plain=False, **keys):
        stage = {"type": stage_type, **{key.rstrip("_"): value for key, value in keys.items() if value is not None}}
        self.optional[name] = {} if plain else optional_keys(stage, self.random)
        if stage_type.startswith("sensors."):
            # An array that is moved off the head's centre would mostly cut through the head.
            self.optional[name].pop("center", None)
        self.stages[name] = stage | self.optional[name]
        return name

    def pick(self, *values):
        return self.random.choice(values)

    def chance(self, share):
        return self.random.random() < share

    def place(self, radius):
        """A position this many mm from the head's centre, in its upper half."""
        along = [self.random.gauss(0, 1), self.random.gauss(0, 1), abs(self.random.gauss(0, 1)) + 0.3]
        return [centre + radius * one / math.hypot(*along) for centre, one in zip(self.centre, along, strict=True)]

    def pipeline(self):
        return {"version": 1, "seed": self.seed, "realizations": 3, **self.top, "stages": self.stages}


def generated_set_up(draft):
    add, pick = draft.add, draft.pick
    head = pick("sphere", "sphere", "sphere", "shells", "shells", "bem", "bem", "local_spheres", "voxels", "free_space")
    if head in ("sphere", "free_space"):
        add("head", f"head.{head}", plain=True, radius="80 mm")
    elif head == "shells":
        add("head", "head.sphere", plain=True, shells=SHELLS)
    elif head == "voxels":
        add("head", "head.voxels", plain=True, phantom="sphere", voxel_size="12 mm")
    else:
        add("head", f"head.{head}", plain=True, path="egg.obj", unit="mm")
    array = pick(
        "helmet", "helmet", "on_scalp", "on_scalp", "rings", "rings", "preset" if head == "sphere" else "helmet"
    )
    coil = pick(None, None, {"shape": "point"}, {"shape": "axial_gradiometer", "baseline": "50 mm"})
    if array == "helmet":
        add("coils", "sensors.helmet", count=pick(16, 40, 70), radius="112 mm", coverage="110 deg", coil=coil)
    elif array == "on_scalp":
        add("coils", "sensors.on_scalp", count=pick(12, 30), radius="104 mm", axes=pick(1, 2, 3, 3), coil=coil)
    elif array == "rings":
        add("coils", "sensors.rings", radius="112 mm", rings=pick(2, 3), spacing="22 deg")
    else:
        add("coils", "sensors.preset", system=pick("ctf151", "neuromag306"))
    sensors = "coils"
    if draft.chance(0.15):
        add("planar", "sensors.rings", plain=True, radius="115 mm", rings=2, spacing="30 deg", coil=3012)
        sensors = add("both", "sensors.join", sensors=[sensors, "planar"])
    if draft.chance(0.15):
        sensors = add("placed", "sensors.place", plain=True, sensors=sensors, rotation=["5 deg", "0 deg", "20 deg"])
    if head == "shells":
        add("cap", "sensors.electrodes", plain=True, head="head", **pick({"count": 32}, {"montage": "10-20"}))
        sensors = "cap" if draft.chance(0.4) else add("all", "sensors.join", sensors=["cap", sensors])
    if head not in ("bem", "voxels") and draft.chance(0.12):
        sensors = add("actual", "sensors.perturb", sensors=sensors, position="1 mm")
    box = {"center": mm([3, 2, 35]), "spacing": "16 mm", "head": "head"}
    space = pick("grid", "grid", "grid", "grid", "box", "plane", "surface", "union")
    if space == "grid":
        # Such a grid has a point at the centre, which is silent. The finest is large enough to be screened.
        add("space", "space.grid", head="head", spacing=pick(*["25 mm", "18 mm"] * 6, "9 mm"))
    elif space == "surface":
        add("space", "space.surface", plain=True, path="cortex.obj", unit="mm", head="head")
    else:
        parts = {"box": ["64 mm", "64 mm", "32 mm"], "plane": ["80 mm", "80 mm"]}
        if space == "union":
            names = [add(part, f"space.{part}", size=size, **box) for part, size in parts.items()]
            add("space", "space.union", spaces=names)
        else:
            add("space", f"space.{space}", size=parts[space], **box)
    return sensors


def recorded_set_up(draft):
    """The eleven good channels of the small files that MNE-Python wrote."""
    draft.centre = [0, 10, 40]
    draft.add("head", "head.sphere", plain=True, radius="72 mm", center=mm(draft.centre))
    if draft.chance(0.2):
        draft.centre = [0, 0, 0]
        draft.add("ball", "head.sphere", plain=True, radius="72 mm")
        draft.add("head", "head.lead_field", plain=True, path="ball-fwd.fif", head="ball")
        draft.add("space", "space.file", plain=True, path="ball-fwd.fif", transform="ball-fwd.fif")
    elif draft.chance(0.3):
        draft.add("space", "space.file", plain=True, path="ball-src.fif", transform="ball-trans.fif", head="head")
    else:
        draft.add("space", "space.grid", head="head", spacing="24 mm")
    return draft.add("coils", "sensors.file", plain=True, path="tone-ave.fif")


def template_set_up(draft):
    draft.centre = [0, 10, 45]
    draft.add("subject", "anatomy.subject", plain=True, template="fsaverage5")
    draft.add("head", "head.sphere", plain=True, anatomy="subject")
    labels = draft.pick(["postcentral-lh"], ["superiortemporal-lh", "transversetemporal-lh"], None)
    spacing = "7 mm" if labels else "20 mm"
    draft.add("space", "space.cortex", plain=True, anatomy="subject", head="head", labels=labels, spacing=spacing)
    return draft.add("coils", "sensors.helmet", plain=True, count=50, radius="135 mm", center=mm(draft.centre))


def waveform(draft):
    if draft.samples == 1:
        return None
    return draft.pick(
        {"shape": "constant"},
        {"shape": "hamming", "start": draft.samples // 2},
        {"shape": "gaussian", "center": draft.samples * 3 // 4, "sigma": max(draft.samples // 16, 1)},
        {"shape": "cosine", "frequency": draft.pick("100 Hz", "200 Hz")},
        {"shape": "noise", "band": ["20 Hz", "400 Hz"]},
    )


def sources(draft):
    add, pick = draft.add, draft.pick
    samples = draft.samples = pick(1, 1, 10, 40, 40, 200, 600)

    def amplitude():
        return pick("0.1 nAm", "10 nAm", "30 nAm", "30 nAm", "500 nAm")

    def stated(**more):
        position = draft.place(pick(0, 10, 35, 50, 50, 58))
        radial = [one - centre for one, centre in zip(position, draft.centre, strict=True)]
        along = radial if any(radial) and draft.chance(0.15) else direction(draft.random)
        keys = {"position": mm(position), "orientation": along, "amplitude": amplitude(), "waveform": waveform(draft)}
        return {key: value for key, value in (keys | more).items() if value is not None}

    count = pick(1, 1, 1, 2, 2, 3)
    if "subject" in draft.stages:
        add("vertices", "space.cortex", plain=True, anatomy="subject", head="head", labels=["transversetemporal-lh"])
        patch = {"label": "transversetemporal-lh", "density": "0.25 nAm/mm2"}
        add("sources", "sources.cortex", space="vertices", samples=samples, patches=[patch])
    elif "ball" in draft.stages or draft.chance(0.3):
        space = "space" if "ball" in draft.stages or draft.chance(0.3) else None
        add("sources", "sources.random", head="head", space=space, count=count, amplitude=amplitude(), samples=samples)
    elif draft.chance(0.12):
        add("sources", "sources.patch", samples=samples, patches=[stated(radius="6 mm", bend=pick("0 deg", "40 deg"))])
    else:
        add("sources", "sources.dipoles", samples=samples, dipoles=[stated() for _ in range(count)])


def sensor_noise(draft):
    size = draft.pick(0.1, 1, 1, 1, 30)
    return {"mag": f"{20 * size} fT", "grad": f"{5 * size} fT/cm", "eeg": f"{0.3 * size} uV"}


def noise(draft, name, kind, data):
    add, pick = draft.add, draft.pick
    if kind in ("white", "pink"):
        level = {"snr": pick(0.1, 3, 1000)} if draft.chance(0.1) else {"std": sensor_noise(draft)}
        return add(
            name, f"noise.{kind}", plain=True, data=data, exponent=pick(1, 2) if kind == "pink" else None, **level
        )
    if kind == "line":
        return add(name, "noise.line", data=data, frequency="50 Hz", field=pick("100 fT", "10 pT", "1 nT"))
    if kind == "interferer":
        course = pick({"frequency": "50 Hz"}, {"exponent": 0}, {"exponent": 0}, {"exponent": 1}, {"artefact": "blink"})
        position = pick(["2 m", "0 m", "-1 m"], ["100 mm", "0 mm", "-200 mm"])
        field = pick("200 fT", "20 pT", "1 nT", "1 nT")
        return add(name, "noise.interferer", plain=True, data=data, position=position, field=field, **course)
    if kind == "brain":
        return add(name, "noise.brain", data=data, amplitude=pick("0.1 nAm", "2 nAm", "50 nAm"), dipoles=pick(3, 80))
    return add(name, f"noise.{kind}", data=data, path="room-cov.fif" if kind == "covariance" else "room-raw.fif.gz")


def transform(draft, name, kind, data):
    pick, samples = draft.pick, draft.samples
    keys = {
        "pick": lambda: pick(
            *[{"channel_type": one} for one in ["mag", "meg", "eeg"][: 2 + ("cap" in draft.stages)]], {"exclude": "*1*"}
        ),
        "project": lambda: pick({"distant": pick("uniform", "gradient", 2, 3)}, {"from_": data, "components": 1}),
        "maxwell": lambda: {"inner_order": pick(2, 3, 4), "outer_order": pick(0, 1), "temporal": samples > 100},
        "reference": lambda: {"to": "average"} if "cap" in draft.stages and draft.chance(0.5) else {"channels": "*01"},
        "field_gradient": lambda: {"keep": 12},
        "best_sensors": lambda: {"space": "space", "count": pick(8, 11)},
        "window": lambda: pick({"end": max(samples // 4, 1)}, {"at": samples * 3 // 4}, {"start": samples // 2}),
        "partition": lambda: {"windows": pick("auto", [{"end": samples // 2}, {"start": samples // 2}])},
        "baseline": lambda: {"end": max(samples // 4, 1)},
        "filter": lambda: pick({"low_pass": "250 Hz"}, {"high_pass": "30 Hz"}, {"notch": "50 Hz"}),
        "fourier": lambda: {"frequency": pick("100 Hz", "100 Hz", ["100 Hz", "200 Hz"])},
    }
    is_plain = kind in ("pick", "window", "baseline", "project", "reference", "field_gradient")
    return draft.add(name, f"transform.{kind}", plain=is_plain, data=data, **keys.get(kind, dict)())


def data_chain(draft, sensors, is_recorded):
    """Adds the data, its noise and its transforms, and gives their names in order."""
    add, pick = draft.add, draft.pick
    if is_recorded and "ball" not in draft.stages and draft.chance(0.25):
        draft.samples = 5
        covariance = pick("room-cov.fif", None)
        chain = [add("clean", "data.file", plain=True, path="tone-epo.fif", head="head", covariance=covariance)]
    else:
        sources(draft)
        movement = {"translation": "3 mm", "steps": 2} if draft.samples > 1 and draft.chance(0.06) else None
        trials = pick(1, 1, 1, 4) if draft.samples < 600 else 1
        keys = {"head": "head", "sensors": sensors, "sources": "sources", "trials": trials, "movement": movement}
        chain = [add("clean", "data.simulate", plain=True, **keys)]
        kinds = [pick("white", "covariance", "recorded") if is_recorded else pick("white", "white", "white", "pink")]
        kinds += [pick(*NOISES) for _ in range(pick(0, 0, 1, 1, 2))]
        for index, kind in enumerate(kinds if draft.chance(0.9) else []):
            chain.append(noise(draft, f"noise{index}", kind, chain[-1]))
    kinds = [pick(*ACROSS_CHANNELS) for _ in range(pick(0, 0, 1, 1, pick(2, 2, 3)))]
    kinds += [pick(*ALONG_TIME) for _ in range(pick(0, 1, 1, 2) if draft.samples > 1 else 0)]
    if draft.samples >= 40 and draft.chance(0.06):
        kinds = [kind for kind in kinds if kind in ACROSS_CHANNELS] + ["fourier", "best_phase"]
    for index, kind in enumerate(kinds):
        chain.append(transform(draft, f"transform{index}", kind, chain[-1]))
    return chain


def estimator(draft, name, chain):
    kind = draft.pick("python", "external") if draft.chance(0.025) else draft.pick(*ESTIMATORS)
    keys = {} if kind in ("dipole_fit", "multipole_fit") else {"space": "space"}
    keys |= {
        "dics": {"band": ["60 Hz", "300 Hz"]},
        "python": {"function": "own_map:prepare"},
        "external": {"command": ["python3", "least_squares.py"], "plain": True},
    }.get(kind, {})
    if kind in ("lcmv", "dics") and draft.chance(0.2):
        keys |= {"contrast": draft.pick(*chain), "filter_from": chain[-1]}
    if draft.chance(0.08):
        keys["covariance"] = {"baseline": draft.pick(*chain[1:] or chain)}
    if draft.chance(0.08):
        keys["head"] = draft.add("assumed", "head.sphere", plain=True, radius="85 mm", center=mm(draft.centre))
    return draft.add(name, f"estimator.{kind}", data=chain[-1], **keys)


def outputs(draft, sensors, chain, estimators):
    add, data = draft.add, chain[-1]
    with_maps = [name for name in estimators if draft.stages[name]["type"].split(".")[1] not in WITHOUT_MAPS]
    add("found", "export.estimates", estimates=estimators)
    add("errors", "evaluate.localization", estimates=estimators, group_by=draft.pick(None, None, None, "depth_mm"))
    forward = {"head": "head", "sensors": sensors}
    others = {
        "evaluate.sweep": {"errors": "errors"},
        "evaluate.image": {"estimates": with_maps},
        "export.map": {"estimates": with_maps},
        "export.data": {"data": data, "realizations": 1},
        "export.fields": {**forward, "sources": "sources"},
        "export.sensors": {"sensors": sensors},
        "export.lead_field": {**forward, "space": "space"},
        "analysis.error_bound": {"space": "space", "amplitude": "10 nAm", "data": data},
        "analysis.sensitivity": {"space": "space", "amplitude": "10 nAm", "data": data},
        "analysis.time_eigenspectrum": {"data": data, "realizations": 1, "max_width": 12},
        "analysis.field_gradient": {"data": data, **draft.pick({"keep": 8}, {"power": 0.9})},
        "analysis.resolution": {"estimates": with_maps[:1]},
        "analysis.suppression": {"before": chain[min(1, len(chain) - 1)], "after": data},
        "analysis.phasors": {"data": data},
        "analysis.transfer_function": {"estimates": estimators[0]},
        "analysis.forward_difference": {"heads": "head", "reference": "head", "sensors": sensors, "sources": "sources"},
        "analysis.solver": forward,
    }
    types = {stage["type"] for stage in draft.stages.values()}
    # These need a certain stage before them, and come with it.
    followers = {
        "analysis.phasors": "transform.fourier",
        "analysis.transfer_function": "transform.fourier",
        "analysis.solver": "head.voxels",
        "analysis.resolution": "estimator.minimum_norm",
    }
    chosen = draft.random.sample(sorted(set(others) - set(followers)), 3) + ["evaluate.image"] * (
        "subject" in draft.stages
    )
    chosen += [follower for follower, before in followers.items() if before in types and draft.chance(0.7)]
    for stage_type in dict.fromkeys(chosen):
        if [] not in others[stage_type].values():
            add(stage_type.replace(".", "_"), stage_type, **others[stage_type])


def generate(seed):
    draft = Draft(seed)
    set_up = draft.pick(*[generated_set_up] * 16, *[recorded_set_up] * 3, template_set_up)
    sensors = set_up(draft)
    chain = data_chain(draft, sensors, set_up is recorded_set_up)
    estimators = [estimator(draft, f"estimator{index}", chain) for index in range(draft.pick(1, 2, 2))]
    outputs(draft, sensors, chain, estimators)
    return draft

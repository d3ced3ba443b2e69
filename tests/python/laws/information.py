"""Laws of estimation: no processing adds information, and a fit reaches the bound."""

from statistics import median

from .generator import mm
from .pipelines import of_kind
from .variants import centre, chain, exact_simulation, is_across_channels, tangential_dipole, with_stages
from .verdict import Broken, NotApplicable, expect, ran

# A bound may fall by this share, through rounding beside strong interference.
ROUNDING = 1e-3
# Each of these caveats says that the model is not exact, or why an estimate is worse than the data allows.
MODEL_CAVEATS = ["coarse_head", "removed_signal", "weak_direction"]
CONSISTENT = ["dipole_fit", "music", "rap_music", "lcmv", "dics", "lcmv_pair"]


def expect_no_bound_falls(bench, pipeline, stages, names):
    """The bound at four points, for each of these data stages in turn."""
    middle = [along + offset for along, offset in zip(centre(stages), [2, 3, 35], strict=True)]
    added = {"probes": {"type": "space.plane", "center": mm(middle), "size": ["40 mm", "40 mm"], "spacing": "40 mm"}}
    # The default directions depend on whether there are electrodes.
    bound = {"type": "analysis.error_bound", "space": "probes", "amplitude": "10 nAm", "directions": "tangential"}
    added |= {f"at_{name}": bound | {"data": name} for name in names}
    bounds = ran(bench, with_stages(pipeline, stages, added, realizations=1))
    has_projectors = of_kind(stages, "noise.recorded") or of_kind(stages, "noise.covariance")
    for before, after in zip(names, names[1:], strict=False):
        # As in MNE-Python, Maxwell filtering starts from the data before a file's projectors. And the program warns
        # that no bound holds after a transform that was fitted to the same data.
        if (has_projectors and stages[after]["type"] == "transform.maxwell") or stages[after].get("from") == before:
            continue
        for old, new in zip(bounds.rows(f"at_{before}.bound"), bounds.rows(f"at_{after}.bound"), strict=True):
            if None not in (old["crlb_mm"], new["crlb_mm"]):
                message = f"`{after}` takes {old} to {new} in\n{bounds.text}"
                expect(new["crlb_mm"] >= (1 - ROUNDING) * old["crlb_mm"], message)


def neither_noise_nor_a_transform_lowers_the_bound(bench, pipeline, run, random):
    """`transform.pick` is among them, so more channels never raise it either."""
    stages = pipeline["stages"]
    names = [name for name in chain(stages)[1:] if name.startswith("noise") or is_across_channels(stages[name])]
    if len(names) < 2:
        raise NotApplicable
    expect_no_bound_falls(bench, pipeline, stages, names)


def an_interferer_costs_no_more_than_projecting_it_out(bench, pipeline, run, random):
    stages = pipeline["stages"]
    noises = of_kind(stages, "noise.")
    if not noises:
        raise NotApplicable
    hum = {"position": ["1 m", "2 m", "-1 m"], "field": random.choice(["1 nT", "10 nT"]), "frequency": "60 Hz"}
    added = {
        "hum": {"type": "noise.interferer", "data": noises[-1], **hum},
        "corrected": {"type": "transform.project", "data": "hum", "distant": random.choice([1, 2])},
    }
    expect_no_bound_falls(bench, pipeline, stages | added, [noises[-1], *added])


def no_step_along_time_lowers_the_bound_of_a_source(bench, pipeline, run, random):
    wave = {"waveform": {"shape": "cosine", "frequency": "100 Hz"}}
    stages, _ = exact_simulation(pipeline, [tangential_dipole(pipeline["stages"], 1, 30, **wave)])
    names = chain(stages)[1:]
    if not names or names[-1].startswith("noise") or is_across_channels(stages[names[-1]]):
        raise NotApplicable
    # Noise can decide whether a direction is dropped, and the bound without it is that of another model.
    added = {f"on_{name}": {"type": "estimator.dipole_fit", "data": name, "weak_direction": "keep"} for name in names}
    added["bounds"] = {"type": "evaluate.localization", "estimates": list(added)}
    bounds = ran(bench, with_stages(pipeline, stages, added, realizations=1))
    given = [row for row in bounds.rows("bounds.summary", source="all") if row["crlb_mm"] is not None]
    for old, new in zip(given, given[1:], strict=False):
        message = f"`{new['estimator']}` has {new['crlb_mm']} mm after {old['crlb_mm']} mm"
        expect(new["crlb_mm"] >= (1 - ROUNDING) * old["crlb_mm"], f"{message} in\n{bounds.text}")


def fit_of_one_source(bench, pipeline, stages, last, realizations, excused_by, **keys):
    """The summary of a dipole fit that has a bound, and its run."""
    added = {"fit": {"type": "estimator.dipole_fit", "data": last, **keys}}
    added["judged"] = {"type": "evaluate.localization", "estimates": "fit"}
    done = ran(bench, with_stages(pipeline, stages, added, realizations=realizations), excused_by)
    row = done.rows("judged.summary", source="all")[0]
    if row["crlb_mm"] is None:
        raise NotApplicable
    return row, done


def a_fit_reaches_the_bound_and_the_amplitude(bench, pipeline, run, random):
    azimuth = random.uniform(0, 6.28)

    def simulation(amplitude):
        wave = {"waveform": {"shape": "cosine", "frequency": "100 Hz"}}
        return exact_simulation(pipeline, [tangential_dipole(pipeline["stages"], azimuth, amplitude, **wave)])

    def fitted(amplitude, realizations, **keys):
        stages, last = simulation(amplitude)
        if stages["sources"]["samples"] > 40 or of_kind(stages, "transform.partition"):
            raise NotApplicable
        row, done = fit_of_one_source(bench, pipeline, stages, last, realizations, MODEL_CAVEATS, **keys)
        return row, done.text

    def is_ambiguous(amplitude):
        """Whether a descent from the source reaches the bound, and the fit has only found places that are no worse."""
        stages, last = simulation(amplitude)
        start = {"type": "space.box", "center": stages["sources"]["dipoles"][0]["position"], "size": [0, 0, 0]}
        added = {"start": start | {"spacing": "1 mm"}, "fit": {"type": "estimator.dipole_fit", "data": last}}
        added["near"] = {"type": "estimator.scan", "data": last, "space": "start", "polish": "free"}
        added["judged"] = {"type": "evaluate.localization", "estimates": ["fit", "near"]}
        done = ran(bench, with_stages(pipeline, stages, added, realizations=2000), MODEL_CAVEATS)
        fit, near = (done.rows("judged.trials", estimator=name, status="ok") for name in ["fit", "near"])
        pairs = zip(fit, near, strict=False)
        is_no_worse = len(fit) == len(near) and all(1 - a["gof"] <= 1.01 * (1 - b["gof"]) + 1e-12 for a, b in pairs)
        return is_no_worse and is_reached(done.rows("judged.summary", estimator="near", source="all")[0])

    def is_reached(row):
        return row["n_failed"] == 0 and abs(row["std_mm"] / row["crlb_mm"] - 1) <= 0.15 and row["amplitude_rmse"] <= 0.2

    # The bound falls as the amplitude rises, and at 0.5 mm the SNR is high.
    amplitude = round(30 * fitted(30, 1)[0]["crlb_mm"] / 0.5, 6)
    has_drift = any(stage.get("exponent", stage["type"] == "noise.pink") for stage in pipeline["stages"].values())
    # The spread of 100 fits has a standard error of up to 7%, so a miss counts only if 2,000 confirm it.
    for factor, realizations in [(1, 100), (1, 2000), (1000, 2000)]:
        row, text = fitted(factor * amplitude, realizations)
        if row["crlb_mm"] > 1:
            # The noise is set against the signal, and has grown with it.
            raise NotApplicable
        if is_reached(row):
            return
        # A dropped direction has no caveat while it moves the fit by under 1 mm, but its field still widens the spread.
        is_biased = row["n_failed"] == 0 and row["std_mm"] < 0.9 * row["rmse_mm"] < 1
        if is_biased and is_reached(fitted(factor * amplitude, realizations, weak_direction="keep")[0]):
            return
        # The SNR is high only for a far stronger source if a drift, which hardly raises a rhythm's bound, outweighs
        # it, or if a few channels cannot tell it from a distant one. A fit that misses its minimum still fails then.
        if realizations > 100 and not has_drift and not (row["std_mm"] or 0) > 2 * (row["median_mm"] or 0):
            break
    # The bound is local. With few channels, a distant place can explain the data just as well.
    if is_ambiguous(factor * amplitude):
        raise NotApplicable
    shown = {key: row[key] for key in ["n_failed", "std_mm", "crlb_mm", "median_mm", "amplitude_rmse"]}
    raise Broken(f"{shown} in\n{text}")


def noise_does_not_inflate_a_moment(bench, pipeline, run, random):
    """At a bound of 2 mm, noise would fill a direction that the sensors hardly see. A sphere has no such direction."""
    if pipeline["stages"].get("head", {}).get("type") not in ("head.bem", "head.local_spheres", "head.voxels"):
        raise NotApplicable
    azimuth = random.uniform(0, 6.28)

    def fitted(amplitude, realizations):
        dipole = tangential_dipole(pipeline["stages"], azimuth, amplitude)
        stages, last = exact_simulation(pipeline, [dipole], 1, is_across_channels)
        return fit_of_one_source(bench, pipeline, stages, last, realizations, ["coarse_head", "removed_signal"])

    amplitude = round(30 * fitted(30, 1)[0]["crlb_mm"] / 2, 6)
    row, done = fitted(amplitude, 40)
    near = [one["amplitude_error"] for one in done.rows("judged.trials", status="ok") if one["error_mm"] < 6]
    if row["crlb_mm"] > 2.5 or len(near) < 30:
        raise NotApplicable
    expect(median(near) <= 0.2, f"the amplitude is {median(near):.0%} too high in\n{done.text}")


def a_stronger_source_is_not_located_worse(bench, pipeline, run, random):
    """It is for the estimators that are exact without noise, with the settings under which they are."""
    kinds = [stage["type"].split(".")[1] for stage in pipeline["stages"].values()]
    kind = next((kind for kind in kinds if kind in CONSISTENT), "lcmv" if "sphere" in kinds else None)
    if kind is None:
        raise NotApplicable
    noise = {"shape": "noise", "band": ["20 Hz", "400 Hz"]}
    second = noise | {"follows": {"source": "a", "coherence": 1}} if kind == "lcmv_pair" else noise
    azimuth = random.uniform(0, 6.28)
    dipoles = [
        tangential_dipole(pipeline["stages"], azimuth + turn, 0, name=name, waveform=wave) | {"amplitude": "$strength"}
        for name, turn, wave in [("a", 0, noise), ("b", 2.6, second)]
    ]
    stages, last = exact_simulation(pipeline, dipoles, samples=400, is_kept=lambda stage: False)
    if any(stages[name]["type"] != "noise.white" for name in chain(stages)[1:] if name.startswith("noise")):
        raise NotApplicable
    found = {"type": f"estimator.{kind}", "data": last} | ({} if kind == "lcmv_pair" else {"dipoles": 2})
    found |= {} if kind == "dipole_fit" else {"space": "points", "refine": random.random() < 0.8}
    found |= {"band": ["20 Hz", "400 Hz"]} if kind == "dics" else {}
    # On the grid either of two neighbours may be the nearer, and off it a search ends within a fraction of a mm.
    slack = 14 if found.get("refine") is False else 0.5

    def worsening(**keys):
        added = {"points": {"type": "space.grid", "head": "head", "spacing": "14 mm"}, "located": found | keys}
        added["judged"] = {"type": "evaluate.localization", "estimates": "located"}
        study = with_stages(pipeline, stages, added, realizations=5, sweep={"strength": ["10 nAm", "300 nAm"]})
        done = ran(bench, study, [*MODEL_CAVEATS, "coarse_grid", "short_data"])
        for source in "ab":
            rows = done.rows("judged.summary", source=source)
            weak, strong = (row["median_mm"] for row in rows)
            # The median leaves out missed sources. If most are missed, it does not say that the weak one was located.
            if 2 * rows[0]["n_failed"] > rows[0]["n"]:
                continue
            # An error of over 20 mm is chance, and may be any size.
            if weak is not None and weak < 20 and (strong is None or strong > weak + slack):
                return f"{weak} mm becomes {strong} mm in\n{done.text}"

    worse = worsening()
    # A beamformer's regularization grows with the signal, and blurs what the sensors can hardly tell apart.
    if worse and kind in ("lcmv", "dics", "lcmv_pair"):
        worse = worsening(regularization=0)
    expect(not worse, worse)

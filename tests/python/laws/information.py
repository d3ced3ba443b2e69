"""Laws of estimation: no processing adds information, and a fit reaches the bound."""

from .generator import mm
from .pipelines import of_kind
from .variants import centre, chain, exact_simulation, is_across_channels, tangential_dipole, with_stages
from .verdict import Broken, NotApplicable, expect, ran

# A bound may fall by this share, through rounding beside strong interference.
ROUNDING = 1e-3
# Each of these caveats says that the model is not exact, or why an estimate is worse than the data allows.
MODEL_CAVEATS = ["coarse_head", "removed_signal", "weak_direction"]
CONSISTENT = ["dipole_fit", "scan", "music", "rap_music", "lcmv", "dics", "lcmv_pair"]


def neither_noise_nor_a_transform_lowers_the_bound(bench, pipeline, run, random):
    """`transform.pick` is among them, so more channels never raise it either."""
    stages = pipeline["stages"]
    names = [name for name in chain(stages)[1:] if name.startswith("noise") or is_across_channels(stages[name])]
    if len(names) < 2:
        raise NotApplicable
    middle = [along + offset for along, offset in zip(centre(stages), [2, 3, 35], strict=True)]
    added = {"probes": {"type": "space.plane", "center": mm(middle), "size": ["40 mm", "40 mm"], "spacing": "40 mm"}}
    for name in names:
        added[f"at_{name}"] = {"type": "analysis.error_bound", "space": "probes", "amplitude": "10 nAm", "data": name}
    bounds = ran(bench, with_stages(pipeline, stages, added, realizations=1))
    for before, after in zip(names, names[1:], strict=False):
        for old, new in zip(bounds.rows(f"at_{before}.bound"), bounds.rows(f"at_{after}.bound"), strict=True):
            if None not in (old["crlb_mm"], new["crlb_mm"]):
                expect(new["crlb_mm"] >= (1 - ROUNDING) * old["crlb_mm"], f"`{after}` takes {old} to {new}")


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


def a_fit_reaches_the_bound_and_the_amplitude(bench, pipeline, run, random):
    azimuth = random.uniform(0, 6.28)

    def fitted(amplitude, realizations):
        wave = {"waveform": {"shape": "cosine", "frequency": "100 Hz"}}
        stages, last = exact_simulation(pipeline, [tangential_dipole(pipeline["stages"], azimuth, amplitude, **wave)])
        if stages["sources"]["samples"] > 40 or of_kind(stages, "transform.partition"):
            raise NotApplicable
        added = {"fit": {"type": "estimator.dipole_fit", "data": last}}
        added["judged"] = {"type": "evaluate.localization", "estimates": "fit"}
        done = ran(bench, with_stages(pipeline, stages, added, realizations=realizations), MODEL_CAVEATS)
        row = done.rows("judged.summary", source="all")[0]
        if row["crlb_mm"] is None:
            raise NotApplicable
        return row, done.text

    # The bound falls as the amplitude rises, and at 0.5 mm the SNR is high.
    amplitude = round(30 * fitted(30, 1)[0]["crlb_mm"] / 0.5, 6)
    has_drift = any(stage.get("exponent") == 2 for stage in pipeline["stages"].values())
    # The spread of 100 fits has a standard error of up to 7%, so a miss counts only if 2,000 confirm it.
    for factor, realizations in [(1, 100), (1, 2000), (1000, 2000)]:
        row, text = fitted(factor * amplitude, realizations)
        if row["crlb_mm"] > 1:
            # The noise is set against the signal, and has grown with it.
            raise NotApplicable
        if row["n_failed"] == 0 and abs(row["std_mm"] / row["crlb_mm"] - 1) <= 0.15 and row["amplitude_rmse"] <= 0.2:
            return
        # The SNR is high only for a far stronger source if a drift, which hardly raises a rhythm's bound, outweighs
        # it, or if a few channels cannot tell it from a distant one. A fit that misses its minimum still fails then.
        if realizations > 100 and not has_drift and not (row["std_mm"] or 0) > 2 * (row["median_mm"] or 0):
            break
    shown = {key: row[key] for key in ["n_failed", "std_mm", "crlb_mm", "median_mm", "amplitude_rmse"]}
    raise Broken(f"{shown} in\n{text}")


def a_stronger_source_is_not_located_worse(bench, pipeline, run, random):
    """It is for the estimators that are exact without noise, with the settings under which they are."""
    kinds = [stage["type"].split(".")[1] for stage in pipeline["stages"].values()]
    kind = next((kind for kind in kinds if kind in CONSISTENT and kind != "scan"), None)
    if kind is None or pipeline["stages"].get("space", {}).get("type") != "space.grid":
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
    added = {"points": {"type": "space.grid", "head": "head", "spacing": "14 mm"}, "located": found}
    added["judged"] = {"type": "evaluate.localization", "estimates": "located"}
    study = with_stages(pipeline, stages, added, realizations=5, sweep={"strength": ["10 nAm", "300 nAm"]})
    done = ran(bench, study, [*MODEL_CAVEATS, "coarse_grid", "short_data"])
    weak, strong = (row["median_mm"] for row in done.rows("judged.summary", source="all"))
    # On the grid either of two neighbours may be the nearer, and off it a search ends within a fraction of a mm.
    slack = 14 if found.get("refine") is False else 0.5
    if weak is not None:
        expect(strong is not None and strong <= weak + slack, f"{weak} mm becomes {strong} mm in\n{done.text}")

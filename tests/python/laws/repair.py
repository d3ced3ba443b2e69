"""Takes out of a generated pipeline what the program refuses, and shrinks one that breaks a law."""

import re

from .pipelines import needed, without
from .schema import SCHEMAS

MOST_REPAIRS = 12


def repaired(bench, draft):
    """The pipeline that is left of the draft and its run, which is a refusal if nothing that runs is left."""
    pipeline, optional = draft.pipeline(), dict(draft.optional)
    for _ in range(MOST_REPAIRS):
        pipeline = pipeline | {"stages": needed(pipeline["stages"])}
        run = bench.run(pipeline)
        stages = pipeline["stages"]
        refused = [name for name in run.refused_stages() if name in stages] if run.status == 2 else []
        if not refused:
            break
        for name in refused:
            if name in stages:
                stages = corrected(stages, name, optional, run.said)
        pipeline = pipeline | {"stages": stages}
    return pipeline, run


def corrected(stages, name, optional, said):
    """The stages without the channel types or the optional keys that this one is refused for, or else without it."""
    stage = stages[name]
    lacking = set(re.findall(rf"`{name}\.std\.(\w+)`", said))
    if lacking and isinstance(stage.get("std"), dict):
        return stages | {
            name: stage | {"std": {kind: one for kind, one in stage["std"].items() if kind not in lacking}}
        }
    if keys := optional.get(name):
        blamed = [key for key in keys if re.search(rf"`({name}\.)?{key}\b", said)] or list(keys)
        optional[name] = {key: value for key, value in keys.items() if key not in blamed}
        return stages | {name: {key: value for key, value in stage.items() if key not in blamed}}
    return without(stages, name)


def simpler(stages):
    """Each way to leave out one stage, one item of a list of sources, or one optional key."""
    for name in reversed(stages):
        yield needed(without(stages, name))
    for name, stage in stages.items():
        for key, value in stage.items():
            if key in ("dipoles", "patches") and isinstance(value, list) and len(value) > 1:
                yield from (stages | {name: stage | {key: value[:at] + value[at + 1 :]}} for at in range(len(value)))
            elif key != "type" and key not in SCHEMAS[stage["type"]].get("required", []):
                yield needed(stages | {name: {other: one for other, one in stage.items() if other != key}})


def shrunk(pipeline, still_fails):
    """A pipeline that still fails, and from which nothing more can be left out."""
    while True:
        candidates = (pipeline | {"stages": stages} for stages in simpler(pipeline["stages"]) if stages)
        smaller = next(filter(still_fails, candidates), None)
        if smaller is None:
            return pipeline
        pipeline = smaller

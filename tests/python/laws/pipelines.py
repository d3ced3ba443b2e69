"""Reading and editing a pipeline as a graph of stages."""

import copy
import json

from .schema import SCHEMAS, branches

WRITES_TABLES = ("export.", "evaluate.", "analysis.")


def as_yaml(pipeline):
    """The text, with one line for each stage."""
    top = [f"{key}: {json.dumps(value)}" for key, value in pipeline.items() if key != "stages"]
    stages = [f"  {name}: {json.dumps(stage)}" for name, stage in pipeline["stages"].items()]
    return "\n".join([*top, "stages:", *stages, ""])


def names_stages(schema):
    inner = [
        one for form in branches(schema) for one in [form.get("items"), *form.get("properties", {}).values()] if one
    ]
    return any("x-input" in form for form in branches(schema)) or any(map(names_stages, inner))


def input_keys(stage):
    properties = SCHEMAS[stage["type"]]["properties"]
    return [key for key in stage if key != "type" and names_stages(properties[key])]


def words(value):
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return [value] if parts is None else [word for part in parts for word in words(part)]


def inputs(stage):
    return [word for key in input_keys(stage) for word in words(stage[key]) if word not in ("full", "diagonal")]


def needed(stages, wanted=None):
    """The `wanted` stages, by default those that write tables, with all that they need."""
    kept = {name for name, stage in stages.items() if stage["type"].startswith(WRITES_TABLES)}
    kept = kept if wanted is None else set(wanted)
    while more := {one for name in kept for one in inputs(stages[name]) if one in stages} - kept:
        kept |= more
    return {name: stage for name, stage in stages.items() if name in kept}


def without(stages, name):
    """The stages without one. Its users take its input in its place, or else lose it from a list, or else go too."""
    stages = copy.deepcopy(stages)
    gone = stages.pop(name)
    kind = gone["type"].split(".")[0]
    heir = gone.get("data") if kind in ("noise", "transform") else gone.get("sensors") if kind == "sensors" else None
    heir = heir[-1] if isinstance(heir, list) else heir

    def replaced(value):
        if isinstance(value, list):
            return [one for one in map(replaced, value) if one is not None] or None
        if isinstance(value, dict):
            inner = {key: replaced(one) for key, one in value.items()}
            return None if None in inner.values() else inner
        return heir if value == name else value

    for stage in stages.values():
        stage.update({key: replaced(stage[key]) for key in input_keys(stage) if stage[key] is not None})
    while orphans := [user for user, stage in stages.items() if None in stage.values()]:
        stages = without(stages, orphans[0])
    return stages


def of_kind(stages, *kinds):
    return [name for name, stage in stages.items() if stage["type"].startswith(kinds)]

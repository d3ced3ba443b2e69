"""Values for a stage's optional keys, drawn from the schema, so that a new key is tried as soon as it exists."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
SCHEMAS = json.loads((ROOT / "schemas/pipeline.schema.json").read_text())["definitions"]
STAGE_TYPES = sorted(name for name in SCHEMAS if "." in name)

# Each list reaches from one end of the plausible range to the other.
QUANTITIES = {
    "length": ["0 mm", "1 mm", "5 mm", "15 mm", "40 mm"],
    "angle": ["0 deg", "2 deg", "35 deg", "100 deg"],
    "time": ["2 ms", "10 ms"],
    "samples": [0, 1, 3, 12],
    "frequency": ["1 Hz", "50 Hz", "200 Hz", "450 Hz"],
    "field": ["0 fT", "10 fT", "1 pT"],
    "gradient": ["0 fT/cm", "5 fT/cm", "500 fT/cm"],
    "potential": ["0.1 uV", "5 uV"],
    "moment": ["0.1 nAm", "10 nAm", "500 nAm"],
    "moment_density": ["0.25 nAm/mm2"],
    "conductivity": ["0.004 S/m", "1.8 S/m"],
    "percentage": ["1%", "20%"],
    "ratio": [0.1, 1, 30],
    "level": ["-10 dB", "30 dB"],
}
# These keys only set a size or a limit on time, which the generator keeps small, or say how to read a file.
LEFT_ALONE = {
    *["type", "unit", "timeout", "protocol", "grade", "covariance_grade", "frame", "x_axis", "channels"],
    *["samples", "sampling_rate", "voxel_size", "coarsen", "layers", "spacing", "points", "standoff", "rank"],
}
ALTERNATIVES = [{"keep", "power"}]


def branches(schema):
    """The alternatives of a schema, without the one for a `$name`."""
    if "anyOf" in schema or "oneOf" in schema:
        return [leaf for branch in schema.get("anyOf", schema.get("oneOf")) for leaf in branches(branch)]
    return [] if "$ref" in schema else [schema]


def draw(schema, random):
    """A value that the schema allows, or None if it takes free text, such as a path or the name of a stage."""
    forms = branches(schema)
    random.shuffle(forms)
    return next((value for form in forms if (value := draw_form(form, random)) is not None), None)


def draw_form(form, random):
    if "x-forms" in form:
        values = QUANTITIES[random.choice(form["x-forms"])]
        return random.choice([one for one in values if form.get("x-sign") != "positive" or str(one).split()[0] != "0"])
    if "const" in form or "enum" in form:
        return random.choice(form.get("enum", [form.get("const")]))
    if form.get("type") == "boolean":
        return random.random() < 0.5
    if form.get("type") in ("integer", "number"):
        low, high = form.get("minimum", 0), form.get("maximum", 0.9 if "exclusiveMaximum" in form else 30)
        low = 0.01 if "exclusiveMinimum" in form else low
        numbers = [1, 1, 2, 2, 3] if form["type"] == "integer" else [0.01, 0.3, 0.9, 2]
        return random.choice([low, *[one for one in numbers if low <= one <= high]])
    if form.get("x-direction"):
        return direction(random)
    if form.get("type") == "array" and "items" in form:
        items = [draw(form["items"], random) for _ in range(form.get("minItems", 1))]
        return items if items and None not in items else None
    if "properties" in form:
        required = form.get("required", [])
        drawn = {
            key: draw(inner, random)
            for key, inner in form["properties"].items()
            if key in required or (key not in LEFT_ALONE and random.random() < 0.5)
        }
        given = {key: value for key, value in drawn.items() if value is not None}
        return given if given and all(key in given for key in required) else None
    return None


def direction(random):
    return random.choice([[0, 0, 1], [0, 1, 0], *[[round(random.gauss(0, 1), 3) for _ in range(3)]] * 4])


def optional_keys(stage, random):
    """About two keys that the stage does not have yet, with values."""
    own = SCHEMAS[stage["type"]]["properties"]
    free = [key for key in own if key not in stage and key not in LEFT_ALONE and not (key == "std" and "data" in stage)]
    # These would only say a second time what the stage has, which is refused.
    free = [key for key in free if not any(key in keys and keys & set(stage) for keys in ALTERNATIVES)]
    chosen = random.sample(free, min(len(free), random.choice([0, 1, 2, 2, 3, 5])))
    return {key: value for key in chosen if (value := draw(own[key], random)) is not None}

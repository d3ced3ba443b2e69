"""Parts of a generated pipeline, from which the laws make their own."""

import math

from .generator import ACROSS_CHANNELS, mm
from .pipelines import needed, of_kind
from .verdict import NotApplicable


def chain(stages):
    """The names of the data stages, in order."""
    return of_kind(stages, "data.", "noise.", "transform.")


def is_across_channels(stage):
    return stage["type"].split(".")[1] in ACROSS_CHANNELS


def centre(stages):
    """The centre of a head in which a source may lie anywhere, in mm."""
    head = stages.get("head", {"type": "head.lead_field"})
    if head["type"] == "head.lead_field":
        raise NotApplicable
    return [0, 10, 45] if "anatomy" in head else [float(one.split()[0]) for one in head.get("center", ["0"] * 3)]


def tangential_dipole(stages, azimuth, nanoampere_metres, **more):
    """A source that every array sees: 45 mm from the centre and 40 degrees from the top."""
    cos, sin = math.cos(azimuth), math.sin(azimuth)
    position = [middle + one for middle, one in zip(centre(stages), [29 * cos, 29 * sin, 34.5], strict=True)]
    along = [round(-sin, 4), round(cos, 4), 0]
    return {"position": mm(position), "orientation": along, "amplitude": f"{nanoampere_metres} nAm", **more}


def exact_simulation(pipeline, dipoles, samples=None, is_kept=lambda stage: True):
    """The stages that give the pipeline's data for these sources, with no error of the model, and the name of the last.

    The data stages end before the first transform that is not kept.
    """
    stages = pipeline["stages"]
    if "sources" not in stages or "actual" in stages or "movement" in stages.get("clean", {"movement": 0}):
        raise NotApplicable
    names = chain(stages)
    stops = [at for at, name in enumerate(names) if name.startswith("transform") and not is_kept(stages[name])]
    last = names[stops[0] - 1 if stops else -1]
    sources = {"type": "sources.dipoles", "samples": samples or stages["sources"].get("samples", 1), "dipoles": dipoles}
    return stages | {"sources": sources}, last


def with_stages(pipeline, stages, added, **top):
    """The pipeline that runs only the `added` stages."""
    return pipeline | top | {"stages": needed(stages | added, added)}

"""Generated pipelines obey the laws that hold for every pipeline."""

from collections import Counter

import pytest
from laws.generator import generate
from laws.pipelines import needed
from laws.repair import shrunk
from laws.schema import STAGE_TYPES
from laws.trial import LAWS, try_seeds

PIPELINES = 320


@pytest.mark.laws
def test_generated_pipelines_have_every_stage_type_and_obey_every_law():
    trials = list(try_seeds(range(PIPELINES)))
    broken = [text for trial in trials for text in trial.broken.values()]
    assert not broken, "\n".join(broken)
    assert sum(bool(trial.stage_types) for trial in trials) >= 300
    assert set().union(*[trial.stage_types for trial in trials]) == set(STAGE_TYPES)
    held = Counter(law for trial in trials for law in trial.held)
    assert min(held[law.__name__] for law in LAWS) >= 15, held


def test_a_failure_shrinks_to_the_stages_that_it_needs():
    def has_interference(pipeline):
        return any(stage["type"] == "noise.interferer" for stage in pipeline["stages"].values())

    pipelines = (draft.pipeline() | {"stages": needed(draft.stages)} for draft in map(generate, range(100)))
    whole = next(filter(has_interference, pipelines))
    kinds = [stage["type"].split(".")[0] for stage in shrunk(whole, has_interference)["stages"].values()]
    assert kinds.count("noise") == 1 and "transform" not in kinds and len(kinds) <= 8 < len(whole["stages"])

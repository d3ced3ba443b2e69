"""Holds one generated pipeline to the laws."""

import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from random import Random

from . import information, runs, scores, symmetry
from .generator import generate
from .pipelines import as_yaml
from .program import Bench
from .repair import repaired, shrunk
from .verdict import Broken, NotApplicable

LAWS = [
    runs.it_is_refused_or_runs_to_a_report,
    runs.it_stays_within_its_memory_estimate,
    runs.units_threads_and_the_cache_change_nothing,
    runs.the_fast_paths_agree_with_the_exact_ones,
    information.neither_noise_nor_a_transform_lowers_the_bound,
    information.an_interferer_costs_no_more_than_projecting_it_out,
    information.no_step_along_time_lowers_the_bound_of_a_source,
    information.a_fit_reaches_the_bound_and_the_amplitude,
    information.noise_does_not_inflate_a_moment,
    information.a_stronger_source_is_not_located_worse,
    symmetry.the_order_of_the_channels_and_a_rigid_motion_change_no_fit,
    scores.failing_never_improves_the_gospa_error,
    scores.seeing_fewer_sources_never_wins,
    scores.a_space_without_the_source_earns_no_score,
    scores.the_summary_and_its_sentences_agree_with_the_trials,
    scores.what_is_said_to_be_kept_or_active_is_in_the_data,
]


@dataclass
class Trial:
    seed: int
    # The types of the stages that ran, and the names of the laws that applied and held.
    stage_types: set = field(default_factory=set)
    held: list = field(default_factory=list)
    # For each broken law, a pipeline that breaks it, as YAML with the law and what went wrong in a comment.
    broken: dict = field(default_factory=dict)
    # How long each law took. The first includes the repair and the run of the pipeline itself.
    seconds: Counter = field(default_factory=Counter)


def outcome(law, bench, pipeline, run):
    """True if the law holds, None if it does not apply, and else what went wrong."""
    if run.status != 0 and law is not LAWS[0]:
        return None
    try:
        law(bench, pipeline, run, Random(f"{pipeline['seed']} {law.__name__}"))
    except NotApplicable:
        return None
    except Broken as broken:
        return str(broken)
    return True


def smallest_breach(law, bench, pipeline):
    def breach(one):
        return outcome(law, bench, one, bench.run(one))

    pipeline = shrunk(pipeline, lambda one: isinstance(breach(one), str))
    return pipeline, breach(pipeline)


def try_seed(seed, shrinks=True):
    trial, start = Trial(seed), time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder)
        pipeline, run = repaired(bench, generate(seed))
        if run.status == 0:
            trial.stage_types = {stage["type"] for stage in pipeline["stages"].values()}
        for law in LAWS:
            result = outcome(law, bench, pipeline, run)
            if result is True:
                trial.held.append(law.__name__)
            elif result is not None:
                small, result = smallest_breach(law, bench, pipeline) if shrinks else (pipeline, result)
                comment = "".join(f"# {line}\n" for line in f"Seed {seed}: {law.__name__}\n{result}".splitlines())
                trial.broken[law.__name__] = comment + as_yaml(small)
            trial.seconds[law.__name__] = time.monotonic() - start - trial.seconds.total()
    return trial


def try_seeds(seeds, shrinks=True):
    """The trial of each seed, in order. They run on all cores."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(partial(try_seed, shrinks=shrinks), seeds)

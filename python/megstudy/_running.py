"""`run`, `plan` and `check`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from megstudy._documents import Cache, Pipeline, cache_flags, document_of, study_flags
from megstudy._faults import Error, Fault, PipelineError, StudyWarning, errors_among
from megstudy._outcome import call
from megstudy._program import flags
from megstudy._progress import Progress
from megstudy._results import Results


def run(
    pipeline: Pipeline,
    *,
    out: str | os.PathLike[str] | None = None,
    realizations: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    cache: Cache = True,
    no_cache: bool = False,
    cache_limit: int | str | None = None,
    memory_limit: int | str | None = None,
    allow_external: bool = False,
    strict: bool = False,
    quiet: bool = False,
    executor: str | None = None,
    jobs: int | None = None,
    partition: str | None = None,
    time: int | str | None = None,
    mem: str | None = None,
    sbatch: str | Sequence[str] = (),
) -> Results:
    """Run a pipeline, and return its results. The keywords are the options of `megstudy run`.

    An interrupt stops all its processes. Finished work stays in the cache, and earlier results are untouched.

    Args:
        pipeline: The path of a YAML file, or a dict of the same form. In a dict, paths are relative to the current
            folder. A dict may contain NumPy values, paths, MNE-Python objects in place of files, and functions.
        out: The folder for the results. The default is `results/<name>`.
        realizations: Run exactly this many realizations, overriding the pipeline's `realizations` and `precision`.
        seed: Use this seed instead of the pipeline's.
        set: Values for params or sweep axes, such as `{"noise": "35 fT"}`.
        threads: The number of threads. The default is all available.
        cache: The cache's folder, True for the command's default, or False for none. Without a cache, the objects
            in a dict are saved in the folder `inputs` of the results, so that they can be bundled.
        no_cache: The same as `cache=False`.
        cache_limit: The size that the cache is trimmed to, in bytes or as in `"20GB"`.
        memory_limit: Reject a study that would need more memory than this, in bytes or as in `"16GB"`.
        allow_external: Allow the pipeline to run the commands and Python functions that it names. This is not
            needed for a function object in a dict.
        strict: Raise an error if the study has a caveat. The results are still written.
        quiet: Show no progress.
        executor: `"local"` or `"slurm"`.
        jobs: With Slurm, the maximum number of array tasks.
        partition: With Slurm, the partition.
        time: With Slurm, the time limit of each job.
        mem: With Slurm, the memory of each job.
        sbatch: With Slurm, further options for sbatch.

    Raises:
        PipelineError: The pipeline has errors.
        Error: The run failed.
    """
    cache = False if no_cache else cache
    options = {
        "out": out,
        "threads": threads,
        "cache_limit": cache_limit,
        "memory_limit": memory_limit,
        "allow_external": bool(allow_external),
        "strict": bool(strict),
        "executor": executor,
        "jobs": jobs,
        "partition": partition,
        "time": time,
        "mem": mem,
        "sbatch": [sbatch] if isinstance(sbatch, str) else list(sbatch),
    }
    progress = Progress()
    with document_of(pipeline, cache) as document:
        words = ["run", *document.words, *study_flags(realizations, seed, set), *cache_flags(cache), *flags(options)]
        words += flags({"trust": document.trusted})
        try:
            outcome = call(words, document.is_file, None if quiet else progress.hear)
        finally:
            progress.close()
        # A bundle needs the objects, and looks for them there.
        if document.temporary and outcome.folder is not None:
            document.temporary.move_to(Path(outcome.folder) / "inputs")
    outcome.warn()
    results = None if outcome.folder is None else Results(outcome.folder)
    for caveat in results.caveats if results is not None else []:
        warnings.warn(f"caveat `{caveat['kind']}` at `{caveat['stage']}`: {caveat['message']}", StudyWarning, 2)
    outcome.raise_if_failed()
    if results is None:
        raise Error(f"the run has written no results:\n{outcome.printed}")
    return results


def plan(
    pipeline: Pipeline,
    *,
    realizations: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    cache: Cache = True,
) -> str:
    """Describe what `run` would compute and why, as `megstudy run --dry-run` does."""
    with document_of(pipeline, cache) as document:
        words = ["run", "--dry-run", *document.words, *study_flags(realizations, seed, set), *cache_flags(cache)]
        outcome = call(words + flags({"threads": threads}), document.is_file)
    outcome.warn()
    outcome.raise_if_failed()
    return outcome.printed


def check(
    pipeline: Pipeline,
    *,
    realizations: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> list[Fault]:
    """Return all the errors and warnings of a pipeline, without running it. The list is empty if there are none.

    Caveats that can be detected without a run are issued as Python warnings.
    """
    try:
        with document_of(pipeline, cache=False) as document:
            outcome = call(["check", *document.words, *study_flags(realizations, seed, set)], document.is_file)
    except PipelineError as error:
        return error.faults
    if not errors_among(outcome.faults):
        outcome.raise_if_failed()
    for caveat in outcome.caveats:
        warnings.warn(caveat, StudyWarning, stacklevel=2)
    return [fault for fault in outcome.faults if fault.severity != "note"]

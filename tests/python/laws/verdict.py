"""How a law ends for one pipeline, if it does not hold."""

# Only computing can show these errors of a pipeline, so the run names them and not `check`.
FOUND_BY_COMPUTING = [
    "have no signal, so the noise level cannot be set",
    "components leaves nothing of",
    "has rank below",
    "flat in the baseline",
    "the moving head collides with the sensor",
]


class Broken(Exception):
    pass


class NotApplicable(Exception):
    """The law says nothing of this pipeline, or a caveat of the run explains why it need not hold."""


def expect(holds, otherwise):
    if not holds:
        raise Broken(otherwise)


def expect_clean_end(run):
    """The run has ended with its results, a refusal, or an error in the pipeline that only computing shows."""
    is_named = run.status == 1 and any(words in " ".join(run.said.split()) for words in FOUND_BY_COMPUTING)
    expect(run.status in (0, 2) or is_named, f"status {run.status}: {run.errors or run.said}\nfor\n{run.text}")


def ran(bench, pipeline, excused_by=()):
    """The run of a pipeline that a law has made from a generated one. It may be refused, but it must not fail."""
    # The variants share a cache, which saves solving the head again, and would show a key that misses a change.
    run = bench.run(pipeline, cache="--cache=variants")
    expect_clean_end(run)
    if run.status != 0 or run.caveats & set(excused_by):
        raise NotApplicable
    return run

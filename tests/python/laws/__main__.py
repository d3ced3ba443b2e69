"""Tries a range of seeds, and writes a pipeline for each law that one breaks."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .schema import STAGE_TYPES
from .trial import LAWS, try_seed

parser = argparse.ArgumentParser(prog="scripts/laws", description=__doc__)
parser.add_argument("first", type=int, help="the first seed")
parser.add_argument("count", type=int, help="the number of pipelines")
parser.add_argument("--out", type=Path, default=Path("target/laws"), help="the folder for pipelines that break a law")
parser.add_argument("--whole", action="store_true", help="write those pipelines without shrinking them")
options = parser.parse_args()

held, broken, types, ran = Counter(), Counter(), set(), 0
options.out.mkdir(parents=True, exist_ok=True)
seeds = range(options.first, options.first + options.count)
with ProcessPoolExecutor() as pool:
    for trial in pool.map(partial(try_seed, shrinks=not options.whole), seeds):
        held.update(trial.held)
        broken.update(list(trial.broken))
        types |= trial.stage_types
        ran += bool(trial.stage_types)
        for law, text in trial.broken.items():
            (options.out / f"{trial.seed}-{law}.yaml").write_text(text)
print(f"{ran} of {options.count} pipelines ran. Stage types that none had: {sorted(set(STAGE_TYPES) - types)}")
print(" held  broken  law")
for law in LAWS:
    print(f"{held[law.__name__]:5}  {broken[law.__name__]:6}  {law.__name__.replace('_', ' ')}")
sys.exit(bool(broken))

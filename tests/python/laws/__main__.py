"""Tries a range of seeds, and writes a pipeline for each law that one breaks."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from .schema import STAGE_TYPES
from .trial import LAWS, try_seeds

parser = argparse.ArgumentParser(prog="scripts/laws", description=__doc__)
parser.add_argument("first", type=int, help="the first seed")
parser.add_argument("count", type=int, help="the number of pipelines")
parser.add_argument("--out", type=Path, default=Path("target/laws"), help="the folder for pipelines that break a law")
parser.add_argument("--whole", action="store_true", help="write those pipelines without shrinking them")
options = parser.parse_args()

held, broken, seconds, by_seed, types, ran = Counter(), Counter(), Counter(), Counter(), set(), 0
options.out.mkdir(parents=True, exist_ok=True)
for trial in try_seeds(range(options.first, options.first + options.count), shrinks=not options.whole):
    held.update(trial.held)
    broken.update(list(trial.broken))
    seconds.update(trial.seconds)
    by_seed[trial.seed] = round(trial.seconds.total())
    types |= trial.stage_types
    ran += bool(trial.stage_types)
    for law, text in trial.broken.items():
        (options.out / f"{trial.seed}-{law}.yaml").write_text(text)
print(f"{ran} of {options.count} pipelines ran. Stage types that none had: {sorted(set(STAGE_TYPES) - types)}")
print(f"The slowest seeds, with their seconds: {dict(by_seed.most_common(8))}")
print(" held  broken  seconds  law")
for name in (law.__name__ for law in LAWS):
    print(f"{held[name]:5}  {broken[name]:6}  {seconds[name]:7.0f}  {name.replace('_', ' ')}")
sys.exit(bool(broken))

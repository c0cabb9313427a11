"""Prints each part's figures as Markdown tables. Timings need an otherwise idle machine."""

import argparse
import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parent.parent)

from benchmarks import (  # noqa: E402
    ablation,
    accuracy,
    ahead,
    body,
    disturbances,
    lines,
    live,
    rounding,
    scaling,
    speed,
    stencil,
)

PARTS = {
    "scaling": scaling.scaling,  # first, while this process is still small
    "paper": accuracy.paper,
    "strategies": lines.strategies,
    "lines": lines.choice,
    "motion": disturbances.motion,
    "gas": disturbances.gas,
    "seeds": disturbances.seeds,
    "body": body.run,
    "ahead": ahead.run,
    "fewest-lines": ahead.fewest_lines,
    "ablation": ablation.run,
    "rounding": rounding.run,
    "planning": speed.planning,
    "frames": speed.frames,
    "latency": live.latency,
    "endurance": live.endurance,
    "stencil": stencil.stencil,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python Testing/benchmarks", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all if none"
    )
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    for name in sorted(names, key=list(PARTS).index):
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()

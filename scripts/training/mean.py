"""Take the mean of the weights that successive refinements gave.

Each run has its own few faults, which come from the clips that it happened to meet. They mostly
cancel. Runs that started from different random weights have no useful mean.
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from streamdenoise.denoiser.weights import WEIGHTS
from streamdenoise.frame import Array


def mean_of(runs: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    means = {}
    for name, first in runs[0].items():
        mean = np.mean([run[name] for run in runs], 0, np.float64)
        means[name] = (mean.round() if first.dtype.kind == "i" else mean).astype(first.dtype)
    return means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", type=Path, nargs="+", help="files that `train --out` wrote")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    try:
        means = mean_of([dict(np.load(path)) for path in given.runs])
    except (OSError, ValueError, KeyError) as error:
        parser.error(f"these are not weights of one design: {error}")
    np.savez_compressed(given.out, **means)


if __name__ == "__main__":
    main()

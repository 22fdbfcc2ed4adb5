"""Both networks together, on every layout and on other processors."""

import os
import subprocess
import sys

import numpy as np
import pytest

from streamdenoise.frame import Format, Frame
from tests.denoiser.scenes import PRESETS, landscape
from tests.helpers.environment import ROOT
from tests.helpers.reference import chain_of

DIGEST = """
import hashlib
import numpy as np
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.simd.widest import FEATURES
from tests.helpers.reference import chain_of

stages = [{"temporal": {"quality": "still"}}, {"dct": {"quality": "best"}}]
chain = chain_of([{"noise": {"level": 9}}, *stages])
layout, random = Format(150, 70, "yuv", 8, (1, 1)), np.random.default_rng(0)
digest, squares = hashlib.sha256(), random.integers(60, 180, (9, 19)).repeat(8, 0).repeat(8, 1)
scene = [squares[:h, :w].copy() for h, w in layout.shapes]
for t in range(5):
    scene[0][20:50, 10 * t : 10 * t + 20] += 9
    planes = tuple((p + random.integers(-15, 16, p.shape)).astype(np.uint8) for p in scene)
    for plane in chain.process(Frame(planes, layout)).planes:
        digest.update(plane)
print("ssse3" in FEATURES, digest.hexdigest())
"""


def test_the_portable_forms_give_the_same_bytes():
    """With a given level and no motion, since those two are found in floats."""

    def digest(**settings):
        command, environment = [sys.executable, "-c", DIGEST], os.environ | settings
        return subprocess.check_output(command, env=environment, cwd=ROOT, text=True).split()

    tuned, portable = digest(), digest(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    assert portable == ["False", tuned[1]]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (2, 2)])
def test_chroma_of_every_size_is_denoised_and_its_changes_are_kept(preset, shift):
    layout, random = Format(251, 189, "yuv", 8, shift), np.random.default_rng(0)
    clean = [landscape(n, shape, 0.4) for n, shape in enumerate(layout.shapes)]
    chain, (height, width) = chain_of(preset), layout.shapes[1]
    corner = np.s_[2 * height // 3 :, 2 * width // 3 :]
    for t in range(12):
        clean[1][corner] += 12 * (t == 11)
        planes = (random.normal(plane, 8).round().astype(np.uint8) for plane in clean)
        result = chain.process(Frame(tuple(planes), layout)).planes
    assert (result[2] - clean[2]).std() < 8 / 3
    missing = abs((result[1] - clean[1])[corner].mean())
    assert missing < 12 / 4

"""The code that is generated for the Raspberry Pi 4 and 5, weighed by how often it runs."""

import platform
import re

import pytest

from scripts.processors.counting import counted, is_vector
from streamdenoise.denoiser.motion.refine import _SWEEPS

HOT = 0.02  # of all instructions


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it is counted on x86")
@pytest.mark.parametrize(("cpu", "product"), [("cortex-a72", "mla"), ("cortex-a76", "sdot")])
def test_the_hot_kernels_are_neon_with_no_scalar_loop_and_no_call(cpu, product, tmp_path):
    (config := tmp_path / "no-meter.yaml").write_text("stages: [noise: {level: 8}, temporal, dct]")
    (kernels,) = counted(cpu, str(config), tiles=1).values()

    def runs(name, chosen):
        """For each pixel."""
        return sum(often * sum(map(chosen, lines)) for often, lines in kernels[name])

    def matching(pattern):
        return lambda line: bool(re.match(pattern, line))

    whole = sum(runs(name, bool) for name in kernels)
    hot = {name for name in kernels if runs(name, bool) > HOT * whole}
    assert hot >= {"synthesise", "blend", "analyse", "_convolve", "_warp", "_match"}
    for name in hot:
        assert runs(name, is_vector) > 0.55 * runs(name, bool), name
        # Only the ends of a row, which has 1920 pixels, may call. `_settle` goes over each often.
        passes = _SWEEPS if name == "_settle" else 1
        assert runs(name, matching(r"blr?\s")) < passes / 500, name
    for name, blocks in kernels.items():
        for often, lines in blocks:
            is_at_work = any(map(matching(r"(ld|st)r[bh]|ldrs[bh]"), lines))
            assert often < 1 / 16 or any(map(is_vector, lines)) or not is_at_work, (name, lines)
    assert runs("_convolve", matching(product)) > 0.2 * runs("_convolve", bool)
    assert runs("synthesise", matching("sqrdmulh")) > 1

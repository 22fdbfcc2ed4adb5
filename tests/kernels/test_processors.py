import os
import platform
import subprocess
import sys

import pytest
from llvmlite import binding

from streamdenoise.kernels.simd.widest import features_of

IS_X86 = platform.machine() in ("x86_64", "AMD64")
OURS, FOREIGN = ("x86-64-v2", "cortex-a76") if IS_X86 else ("cortex-a53", "x86-64-v3")
USE = """
import numpy, streamdenoise
from numba.core.registry import cpu_target
from streamdenoise.kernels.cache import only_from_cache
with only_from_cache():
    streamdenoise.Denoiser("least.yaml").process(numpy.zeros((8, 8, 3), "uint8"))
print(cpu_target.target_context.codegen().magic_tuple()[1])
"""


def run(folder, cpu, *words):
    (folder / "least.yaml").write_text("stages: [minimum]")
    settings = {"STREAMDENOISE_CPU": cpu, "STREAMDENOISE_CACHE_DIR": str(folder / "kernels")}
    given = {"cwd": folder, "env": os.environ | settings, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, *words], **given)


def test_a_cache_for_a_named_processor_leaves_nothing_to_compile(tmp_path):
    done = run(tmp_path, OURS, "-m", "streamdenoise", "compile", "least.yaml")
    assert done.returncode == 0 and str(tmp_path / "kernels") in done.stdout
    assert run(tmp_path, OURS, "-c", USE).stdout.strip() == OURS
    assert "NotCompiled" in run(tmp_path, "", "-c", USE).stderr


@pytest.mark.parametrize(("cpu", "cause"), [("pentium", "must be one of"), (FOREIGN, "lacks")])
def test_a_processor_that_cannot_be_is_refused(tmp_path, cpu, cause):
    done = run(tmp_path, cpu, "-m", "streamdenoise", "compile")
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "switches", "has_it"),
    [
        ("cortex-a72", "+neon,+crc", False),
        ("cortex-a76", "+neon,+crc", True),
        ("apple-m1", "", True),
        ("generic", "+dotprod", True),
    ],
)
def test_the_dot_product_is_found_though_no_switch_names_it(name, switches, has_it):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    found = features_of("aarch64-unknown-linux-gnu", name, switches)
    assert found == ({"neon", "dotprod"} if has_it else {"neon"})

"""What each hot kernel must cost on a processor, by its instructions and by its bytes.

    python -m scripts.processors.limits cortex-a76 [--model neoverse-n1]

Cycles are `llvm-mca`'s for each block, times how often it is run, with all data in the cache.
For x86, each kernel is also timed here, and the arrays that it is given are summed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections import Counter
from typing import Any

from scripts.processors.counting import SETTLING, counted, is_vector, noisy_frames
from streamdenoise.kernels.processors import PROCESSORS, VARIABLE

PRESETS = ("fast", "balanced", "best")
_REPEATS, _TIMED, _SHOWN = 20, 40, 0.025  # of a block; frames; the least share of the cycles


def cycles_of(blocks: list[list[str]], cpu: str, model: str, mca: str) -> list[float]:
    """The least that the processor's ports and its width allow. Jumps are left out."""
    jumps = ("b\t", "b.", "bl", "br", "cb", "tb", "j", "call", "ret", "isb", "vzero")
    kept = (
        [line for line in lines if not line.startswith(jumps) or line.startswith("tbl")]
        for lines in blocks
    )
    text = "".join(
        "\n".join(["# LLVM-MCA-BEGIN", *(k or ["nop"]), "# LLVM-MCA-END\n"]) for k in kept
    )
    triple = "aarch64" if cpu.startswith("cortex") else "x86_64"
    command = [mca, f"-mtriple={triple}", f"-mcpu={model}", f"-iterations={_REPEATS}", "-json"]
    command.append("-skip-unsupported-instructions=lack-sched")  # the atomic ones
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return [
        each["SummaryView"]["BlockRThroughput"] for each in json.loads(done.stdout)["CodeRegions"]
    ]


def measure(preset: str) -> dict[str, tuple[float, float]]:
    """By kernel, nanoseconds and bytes for each pixel."""
    import numpy as np

    from streamdenoise import Denoiser
    from streamdenoise.kernels import pool, routine

    seconds, moved, call = Counter(), Counter(), pool._Worker.call

    def timed(worker: Any, function: Any, args: tuple[Any, ...]) -> None:
        began = time.perf_counter()
        call(worker, function, args)
        seconds[function.__name__] += time.perf_counter() - began
        arrays = {each.ctypes.data: each.nbytes for each in args if isinstance(each, np.ndarray)}
        moved[function.__name__] += sum(arrays.values())

    pool._Worker.call, routine.are_there = timed, lambda: False
    with Denoiser(preset, threads=1) as denoiser:
        for number, frame in enumerate(noisy_frames(SETTLING + _TIMED)):
            if number == SETTLING:
                seconds.clear(), moved.clear()
            denoiser.process(frame)
    pixels = _TIMED * frame.planes[0].size
    return {name: (1e9 * seconds[name] / pixels, moved[name] / pixels) for name in seconds}


def measured(cpu: str, preset: str) -> dict[str, tuple[float, float]]:
    program = f"import json, {__spec__.name} as m; print(json.dumps(m.measure({preset!r})))"
    environment = os.environ | {VARIABLE: cpu}
    return json.loads(subprocess.check_output([sys.executable, "-c", program], env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cpu", choices=PROCESSORS)
    parser.add_argument("--model", help="the processor that llvm-mca assumes, if another")
    parser.add_argument("--mca", default="llvm-mca-19", help="version 19 or later")
    given = parser.parse_args()
    for preset, kernels in counted(given.cpu, *PRESETS).items():
        blocks = [(name, *block) for name, its in kernels.items() for block in its]
        cycles, steps, vectors = Counter(), Counter(), Counter()
        least = cycles_of(
            [each[2] for each in blocks], given.cpu, given.model or given.cpu, given.mca
        )
        for (name, runs, lines), each in zip(blocks, least, strict=True):
            cycles[name] += runs * each
            steps[name] += runs * len(lines)
            vectors[name] += runs * sum(map(is_vector, lines))
        times = {} if given.cpu.startswith("cortex") else measured(given.cpu, preset)
        print(f"{preset}, a pixel: {steps.total():.0f} instructions, {cycles.total():.1f} cycles")
        for name, each in cycles.most_common():
            if each > _SHOWN * cycles.total():
                line = f"  {name:16}{each:6.1f} cycles, {vectors[name] / steps[name]:4.0%} vectors"
                print(
                    line
                    + ("; {:.2f} ns, {:.1f} bytes".format(*times[name]) if name in times else "")
                )


if __name__ == "__main__":
    main()

"""The kernels' machine code for a named processor, with how often each of its blocks is run.

It needs an x86 machine, also for Arm. Each kernel is optimised for the named processor, and its
assembly is kept. The optimised code then runs here, with a counter in each block.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from streamdenoise.kernels.processors import PROCESSORS

SETTLING, COUNTED = 6, 3  # frames
_ROOT, _ARM = Path(__file__).parents[2], "aarch64-unknown-linux-gnu"
_FOURS = [", ".join(f"i32 {4 * lane + part}" for lane in range(4)) for part in range(4)]
# Arm's own instructions, in portable terms.
_STAND_INS = {
    "neon.sqrdmulh.v8i16": """<8 x i16> NAME(<8 x i16> %a, <8 x i16> %b) {
        %wide_a = sext <8 x i16> %a to <8 x i32>
        %wide_b = sext <8 x i16> %b to <8 x i32>
        %product = mul <8 x i32> %wide_a, %wide_b
        %rounded = add <8 x i32> %product, splat (i32 16384)
        %high = ashr <8 x i32> %rounded, splat (i32 15)
        %held = call <8 x i32> @llvm.smin.v8i32(<8 x i32> %high, <8 x i32> splat (i32 32767))
        %result = trunc <8 x i32> %held to <8 x i16>
        ret <8 x i16> %result }""",
    "neon.sdot.v4i32.v16i8": """<4 x i32> NAME(<4 x i32> %sum0, <16 x i8> %a, <16 x i8> %b) {
        %wide_a = sext <16 x i8> %a to <16 x i32>
        %wide_b = sext <16 x i8> %b to <16 x i32>
        %all = mul <16 x i32> %wide_a, %wide_b"""
    + "".join(
        f"\n%part{n} = shufflevector <16 x i32> %all, <16 x i32> poison, <4 x i32> <{lanes}>"
        f"\n%sum{n + 1} = add <4 x i32> %sum{n}, %part{n}"
        for n, lanes in enumerate(_FOURS)
    )
    + "\nret <4 x i32> %sum4 }",
    "isb": "void NAME(i32 %0) { ret void }",
}
_BLOCK = re.compile(r'^"?([^\s":]+)"?:.*\n(?:  %.* = phi .*\n)*', re.MULTILINE)
_LABEL = re.compile(r'^(?:\.LBB\S+|(?://|#) %bb\.\d+):(?:\s+(?://|#) %"?([^\s"]+))?')


class Code:
    """Of one kernel for one set of types. Its Python wrapper is left out."""

    def __init__(self, name: str, module: binding.ModuleRef, cpu: str) -> None:
        self.name, host = name, (module.triple, module.data_layout)
        triple = _ARM if cpu.startswith("cortex") else module.triple
        target = binding.Target.from_triple(triple)
        machine = target.create_target_machine(cpu, PROCESSORS[cpu][0], opt=3, reloc="static")
        machine.set_asm_verbosity(True)
        module.triple, module.data_layout = triple, str(machine.target_data)
        builder = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
        builder.getModulePassManager().run(module, builder)
        self._numbers: dict[tuple[str, str], int] = {}
        self.counts = np.zeros(20_000, np.int64)
        counted = re.sub(r"(?ms)^define .*?^}", self._with_counters, str(module))
        self._assembly = machine.emit_assembly(module)
        self.to_run = binding.parse_assembly(_with_stand_ins(counted))
        self.to_run.name, (self.to_run.triple, self.to_run.data_layout) = module.name, host

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """How often each was run, and its instructions."""
        function, count, lines = "", 0, []
        for line in self._assembly.splitlines():
            if start := re.match(r'"?([^\s"./#][^"]*?)"?:', line):
                function = start[1]
            if label := _LABEL.match(line):
                yield count, lines
                number = self._numbers.get((function, label[1]))
                count, lines = 0 if number is None else int(self.counts[number]), []
            elif re.match(r"\t[a-z]", line):
                lines.append(re.split(r"\s+(?://|# )", line)[0].strip())
        yield count, lines

    def _with_counters(self, function: re.Match[str]) -> str:
        name = re.search(r'@"?([^"(]+)', function[0])[1]

        def counted(block: re.Match[str]) -> str:
            number = self._numbers[name, block[1]] = len(self._numbers)
            place = f"inttoptr (i64 {self.counts[number:].ctypes.data} to ptr)"
            return f"{block[0]}  %count.{number} = atomicrmw add ptr {place}, i64 1 monotonic\n"

        return function[0] if "cpython" in name else _BLOCK.sub(counted, function[0])


def _with_stand_ins(text: str) -> str:
    for name, body in _STAND_INS.items():
        text = re.sub(rf"(?m)^declare .*@llvm\.aarch64\.{name}.*$", f"define internal {body}", text)
        text = re.sub(rf"NAME|@llvm\.aarch64\.{name}", f"@{name}", text)
    return text


def noisy_frames(count: int, tiles: tuple[int, int] = (3, 4)) -> list[Any]:
    from streamdenoise.demo.scene import Scene
    from streamdenoise.frame import Format, Frame

    random, scene, frames = np.random.default_rng(0), Scene(), []
    for number in range(count):
        planes = [np.tile(plane, tiles) for plane in scene.planes(number)]
        noisy = [(p + random.normal(0, 8, p.shape)).clip(0, 255).astype(np.uint8) for p in planes]
        frames.append(Frame(tuple(noisy), Format(*planes[0].shape[::-1], "yuv", 8, (1, 1))))
    return frames


def count(cpu: str, presets: list[str], tiles: int) -> dict[str, Any]:
    """By preset and kernel, the blocks that were run: how often for each pixel, and their code."""
    is_arm, codes, found = cpu.startswith("cortex"), [], {}
    name, features = ("generic", "") if is_arm else (cpu, PROCESSORS[cpu][0])
    os.environ.update(NUMBA_CPU_NAME=name, NUMBA_CPU_FEATURES=features)
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    from streamdenoise import Denoiser
    from streamdenoise.kernels.compilers import KernelCompiler
    from streamdenoise.kernels.simd import widest

    def optimise(library: Any) -> None:
        codes.append(Code(library.name, library._final_module, cpu))
        library._final_module = codes[-1].to_run

    KernelCompiler._library._optimize_final_module = optimise
    widest.FEATURES.update(widest.features_of(_ARM, cpu, "") if is_arm else ())
    frames = noisy_frames(SETTLING + COUNTED, (tiles, 4))
    for preset in presets:
        with Denoiser(preset, threads=1) as denoiser:
            for number, frame in enumerate(frames):
                for code in codes if number == SETTLING else ():
                    code.counts.fill(0)
                denoiser.process(frame)
        kernels, pixels = found.setdefault(preset, {}), COUNTED * frame.planes[0].size
        for code in codes:
            blocks = [(runs / pixels, lines) for runs, lines in code.blocks() if runs and lines]
            kernels.setdefault(code.name, []).extend(blocks)
    return found


def counted(
    cpu: str, *presets: str, tiles: int = 2
) -> dict[str, dict[str, list[tuple[float, list[str]]]]]:
    """The same from a process of its own, with no cache."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"STREAMDENOISE_CACHE_DIR": empty, "TMPDIR": empty}
        command = [sys.executable, "-m", "scripts.processors.counting", cpu, str(tiles), *presets]
        return json.loads(subprocess.check_output(command, env=environment, cwd=_ROOT))


def is_vector(instruction: str) -> bool:
    """Of Arm, or of x86 in AT&T's syntax."""
    of_x86 = re.search(r"%[xyz]mm", instruction) and not re.match(r"\w+s[sd]\b", instruction)
    return bool(of_x86 or re.search(r"\b(v\d+\.|q\d+)", instruction))


if __name__ == "__main__":
    json.dump(count(sys.argv[1], sys.argv[3:], int(sys.argv[2])), sys.stdout)

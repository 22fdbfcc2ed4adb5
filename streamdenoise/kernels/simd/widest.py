"""Vectors that fill this processor's widest register with bytes, and what only AVX-512 can do.

A kernel's result must not depend on the number of lanes.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from streamdenoise.kernels.simd.lanewise import splatter
from streamdenoise.kernels.simd.memory import LANES, edge_loader, loader
from streamdenoise.kernels.simd.vector import Vector

_DOT_PRODUCT = """
define i32 @probe(<16 x i8> %bytes) {
  %words = sext <16 x i8> %bytes to <16 x i32>
  %squares = mul <16 x i32> %words, %words
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %squares)
  ret i32 %sum
}
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
"""


def features_of(triple: str, name: str, switches: str) -> set[str]:
    """On Arm, LLVM may list none, and go by the processor's name. So see what it does with that."""
    if not triple.startswith(("aarch64", "arm64")):
        return {switch[1:] for switch in switches.split(",") if switch.startswith("+")}
    machine = binding.Target.from_triple(triple).create_target_machine(name, switches)
    code = machine.emit_assembly(binding.parse_assembly(_DOT_PRODUCT))
    return {"neon", "dotprod"} if "sdot" in code else {"neon"}


FEATURES = features_of(*cpu_target.target_context.codegen().magic_tuple())
HAS_AVX512 = "avx512bw" in FEATURES
WIDE = 2 * LANES if HAS_AVX512 else LANES
REGISTER = WIDE if "avx2" in FEATURES else 16  # bytes, for code that needs all the registers

load_wide, load_wide_edge, splat_wide = loader(WIDE), edge_loader(WIDE), splatter(WIDE)

FLOATS, SHORTS = WIDE // 4, WIDE // 2  # that fill a register
load_shorts, load_shorts_edge = loader(SHORTS), edge_loader(SHORTS)
load_floats, load_floats_edge, splat_floats = loader(FLOATS), edge_loader(FLOATS), splatter(FLOATS)


@intrinsic
def scale_by_table(_: Any, value: Any, table: Any, indices: Any) -> Any:
    """`value * table[indices % 32] >> 16`, for 32 lanes of 16 bits. Needs AVX-512."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 2)
        pick, multiply = (
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx512.{name}.512")
            for name in ("permvar.hi", "pmulhu.w")
        )
        return builder.call(multiply, [args[0], builder.call(pick, args[1:])])

    fits = value == table == indices == Vector(types.uint16, 32)
    return (value(value, table, indices), emit) if fits else None

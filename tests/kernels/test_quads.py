"""Every form of the dot product gives the sums that NumPy gives."""

import ctypes

import numpy as np
import pytest
from llvmlite import binding, ir
from numpy.testing import assert_array_equal

from streamdenoise.kernels.simd.quads import FORMS, MOST_INPUT, MOST_WEIGHT_SUM, emit_products
from streamdenoise.kernels.simd.widest import FEATURES

CELLS, WORD = 16, ir.IntType(32)


def module_for(form, triple):
    """With a function of inputs by quad and cell, weights by quad and output, and sums."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD.as_pointer()] * 3), "sum")
    builder, (inputs, weights, sums) = ir.IRBuilder(function.append_basic_block()), function.args

    def place(array, index, count):
        first = builder.gep(array, [WORD(index)])
        return builder.bitcast(first, ir.VectorType(WORD, count).as_pointer())

    def weight_at(quad, output):
        one = builder.load(place(weights, 4 * quad + output, 1), align=4)
        return builder.shuffle_vector(one, one, ir.VectorType(WORD, form.lanes)([0] * form.lanes))

    def quad_at(quad, lane):
        return builder.load(place(inputs, quad * CELLS + lane, form.lanes), align=4)

    whole = place(sums, 0, 4 * CELLS)
    found = emit_products(builder, form, builder.load(whole, align=4), quad_at, weight_at)
    builder.store(found, whole, align=4)
    builder.ret_void()
    module.triple = triple
    return binding.parse_assembly(str(module))


def cases():
    random, shape = np.random.default_rng(0), (4, CELLS, 4)
    for _ in range(20):
        yield random.integers(0, MOST_INPUT + 1, shape), random.integers(-32, 33, (4, 4, 4))
    greatest = np.zeros((4, 4, 4), int)
    greatest[0], greatest[1] = 127, (MOST_WEIGHT_SUM - 2 * 127) // 2
    for sign in (1, -1):
        yield np.full(shape, MOST_INPUT), sign * greatest


@pytest.mark.parametrize("feature", [each for each in FORMS if each in FEATURES | {""}])
def test_each_form_that_this_processor_has(feature):
    triple, switches = binding.get_process_triple(), ",".join(f"+{each}" for each in FEATURES)
    machine = binding.Target.from_triple(triple).create_target_machine(features=switches)
    engine = binding.create_mcjit_compiler(module_for(FORMS[feature], triple), machine)
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(engine.get_function_address("sum"))
    for inputs, weights in cases():
        sums = np.full((4, CELLS), 1000, np.int32)
        given = (inputs.astype(np.int8), weights.astype(np.int8), sums)
        function(*(each.ctypes.data for each in given))
        assert_array_equal(sums, 1000 + np.einsum("qcb,qob->oc", inputs, weights))


@pytest.mark.parametrize(
    ("feature", "triple", "instruction", "count"),
    [
        ("avx512vnni", "x86_64", "vpdpbusd", 16),
        ("avx512bw", "x86_64", "vpmaddubsw", 16),
        ("avxvnni", "x86_64", "vpdpbusd", 32),
        ("dotprod", "aarch64", "sdot", 64),
    ],
)
def test_a_form_compiles_to_its_instruction(feature, triple, instruction, count):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip(f"this build of LLVM has no code generator for {triple}")
    machine = target.create_target_machine(features=f"+{feature}")
    assert machine.emit_assembly(module_for(FORMS[feature], triple)).count(instruction) == count

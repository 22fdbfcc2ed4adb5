"""The pool, the recycled buffers and the compile cache."""

import gc
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

from streamdenoise.buffers import Buffers
from streamdenoise.kernels.pool import Pool, Scratch
from tests.helpers.environment import ROOT

WIDE = 10**6  # samples a row, so that every row is worth a band


def test_bands_cover_every_row_once_with_private_memory():
    pool, counts, owners = Pool(3), np.zeros(50, int), {}

    def count(memory, start, stop):
        counts[start:stop] += 1
        assert owners.setdefault(memory.ctypes.data, threading.get_ident()) == threading.get_ident()

    with pool.together():
        pool.run(count, (50, WIDE), Scratch((4,), np.uint8))
        assert not counts.any()
    assert (counts == 1).all()


def test_an_error_in_a_band_reaches_the_caller_and_the_pool_goes_on():
    pool, done = Pool(2), []

    def fail(start, stop):
        raise ValueError(start)

    with pytest.raises(ValueError, match=r"\d"):
        pool.run(fail, (8, WIDE))
    pool.run(lambda start, stop: done.extend(range(start, stop)), (8, WIDE))
    assert sorted(done) == [*range(8)]


def test_a_pool_that_is_dropped_ends_its_threads():
    pool = Pool(3)
    pool.run(max, (8, WIDE))
    threads = pool._helpers._threads
    del pool
    gc.collect()
    for thread in threads:
        thread.join(10)
    assert [thread.is_alive() for thread in threads] == [False, False]


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    buffers = Buffers()
    corner = buffers.take((4, 4), np.uint8)[:1].reshape(2, 2)
    address = corner.ctypes.data
    assert buffers.take((4, 4), np.uint8).ctypes.data != address
    del corner
    assert buffers.take((4, 4), np.uint8).ctypes.data == address


def test_the_cache_survives_damage_and_sees_a_change_in_a_helper(tmp_path):
    shutil.copytree(ROOT / "streamdenoise", tmp_path / "streamdenoise")
    program = (
        "import logging, numpy, streamdenoise; logging.basicConfig(level='INFO');"
        "streamdenoise.Denoiser({'stages': ['minimum']}).process(numpy.zeros((4, 4), 'uint8'))"
    )

    def compiles():
        environment = os.environ | {"STREAMDENOISE_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", program]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        )
        return b"Compiling" in done.stderr

    assert [compiles(), compiles()] == [True, False]
    (only_what_was_needed,) = (tmp_path / "cache").iterdir()
    whole = only_what_was_needed.read_bytes()
    only_what_was_needed.write_bytes(whole[:2000] + bytes(200) + whole[2200:])
    assert compiles()
    with (tmp_path / "streamdenoise/kernels/simd/vector.py").open("a") as helper:
        helper.write("# changed\n")
    assert compiles()


def test_a_numba_without_a_private_part_gives_the_same_picture_and_a_warning():
    program = (
        "import logging, numpy, numba.core.compiler; logging.basicConfig();"
        "del numba.core.compiler.CompileResult._rebuild; import streamdenoise;"
        "given = numpy.arange(64, dtype='uint8').reshape(8, 8);"
        "assert streamdenoise.Denoiser({'stages': ['minimum']}).process(given)[4, 4] == 27"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("compiled anew at every start") == 1


def test_the_portable_forms_agree_with_the_references_of_the_tuned_ones():
    """No other test runs them, nor on a processor with AVX-512 the narrower vectors."""
    files = [
        "tests/classic/test_sigma.py",
        "tests/denoiser/shrinking/test_transform.py",
        "tests/denoiser/shrinking/test_layers.py",
        "tests/denoiser/motion/test_motion.py",
    ]
    chosen = "long_rows or difference or coarse or test_a_layer or rigid or test_weigh"
    command = [sys.executable, "-m", "pytest", "-q", *files, "-k", chosen]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout

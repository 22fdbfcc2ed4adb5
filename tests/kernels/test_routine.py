"""A routine does what its steps would do if they were given to the pool each time."""

import threading

import numpy as np
import pytest

from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.motion.flow import Pyramid
from streamdenoise.denoiser.padded import MARGIN, NO_PADDED, new_padded, pad
from streamdenoise.denoiser.shrinking import layers
from streamdenoise.denoiser.shrinking.pyramid import halve_source
from streamdenoise.kernels import routine
from streamdenoise.kernels.pool import ALL_ROWS, Pool
from streamdenoise.kernels.routine import Routine
from tests.denoiser.samples import channels_of, picture, pyramid_of
from tests.denoiser.scenes import denoised, noisy, pan

SIDE = 256


class Quartering:
    """Two steps, of which the second needs all of the first."""

    def __init__(self, threads):
        self.pool, self.noted = Pool(threads), 0
        self.routine, self.half = Routine(self.pool), new_padded((SIDE // 2,) * 2)

    def __call__(self, plane, rows=ALL_ROWS, setting=None):
        out = new_padded((SIDE // 4,) * 2)

        def halve(source, side, half):
            self.pool.run(
                halve_source, (side // 2, 10**5), source, NO_PADDED, 255, side, side, half, 0
            )

        def steps():
            self.noted += 1
            halve(plane[:SIDE], SIDE, self.half)
            with self.pool.only(rows):
                halve(self.half, SIDE // 2, out)

        self.routine.run(steps, setting, [plane, out], rows)
        return out[MARGIN:, MARGIN:][: SIDE // 4, : SIDE // 4] / FIXED_ONE


def plane_of(seed, height=SIDE):
    return np.random.default_rng(seed).integers(0, 256, (height, SIDE), np.uint8)


def quartered(plane):
    return plane[:SIDE].reshape(SIDE // 4, 4, -1, 4).mean((1, 3))


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_it_is_noted_once_and_follows_its_inputs(threads):
    quarter = Quartering(threads)
    for plane in map(plane_of, range(40)):
        assert np.array_equal(quarter(plane), quartered(plane))
    assert quarter.noted == 1


def test_another_setting_or_shape_is_noted_anew():
    quarter = Quartering(2)
    for height, setting in [(SIDE, 1), (SIDE + 8, 1), (SIDE, 2), (SIDE, 1)]:
        plane = plane_of(height, height)
        assert np.array_equal(quarter(plane, setting=setting), quartered(plane))
    assert quarter.noted == 3


@pytest.mark.parametrize(
    ("rows", "first", "end"), [((0.25, 0.5), 14, 34), ((0.0, 0.01), 0, 3), ((0.9, 1.0), 55, 64)]
)
def test_only_some_rows(rows, first, end):
    quarter, plane = Quartering(3), plane_of(0)
    quarter(plane)
    found = quarter(plane, rows)
    assert np.flatnonzero(found.any(1)).tolist() == [*range(first, end)]
    assert np.array_equal(found[first:end], quartered(plane)[first:end])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("height", [1, 7, 8, 9, 33, 250, 257, 1081])
def test_strips_give_what_whole_passes_give(threads, height):
    pool, plane = Pool(threads), np.tile(plane_of(height, height), 24)
    pyramid = Pyramid(plane.shape)
    pyramid.levels[0] = new_padded(plane.shape)

    def steps():
        with pool.in_strips():
            pool.run(pad, plane.shape, plane, 255, np.zeros(0, np.int16), pyramid.levels[0])
            pyramid.build(pool)

    Routine(pool).run(steps, None, [])
    assert all(map(np.array_equal, pyramid.levels, pyramid_of(plane).levels))


@pytest.mark.parametrize("threads", [1, 3])
def test_an_interim_is_zeros_at_first_and_its_memory_is_left_alone(threads):
    pool, grid = Pool(threads), (40, 500)
    blocks, matrix = np.int32(picture((1, *grid), 0, 0, 128)), np.eye(16, dtype=np.int8) * 64
    interim, out = layers.new_map(grid, 16), layers.new_map(grid, 16)
    layer = (layers.table_of(matrix), np.zeros(16, np.int32), 1)

    def steps():
        for quad in (0, 3):  # what the first series leaves must not show in the second
            with pool.in_strips(interim):
                pool.run(layers.sample_blocks, grid, blocks, 0, 0, 1, grid[1], interim, quad)
                layers.apply(pool, *layer, interim, layers.NO_MAP, grid[1], out)

    Routine(pool).run(steps, None, [])
    found = channels_of(out, grid)
    assert np.array_equal(found[..., 12], blocks[0])
    assert not found[..., :12].any()
    assert not interim.any()


@pytest.mark.parametrize("threads", [1, 2])
def test_what_is_done_meanwhile_is_done_by_the_end_and_its_error_is_raised(threads):
    quarter, plane, done = Quartering(threads), plane_of(0), []
    with quarter.pool.meanwhile(lambda: done.append(True)):
        assert np.array_equal(quarter(plane), quartered(plane))
    assert done == [True]
    with pytest.raises(IndexError), quarter.pool.meanwhile([].pop):
        quarter(plane)


def test_a_helper_that_is_busy_holds_nobody_up():
    quarter, plane, release = Quartering(2), plane_of(0), threading.Event()
    busy = quarter.pool.submit(release.wait)
    assert np.array_equal(quarter(plane), quartered(plane))
    release.set()
    assert quarter.pool.result_of(busy)


def test_what_cannot_be_passed_is_refused():
    pool = Pool(1)
    with pytest.raises(TypeError, match=r"cannot pass 0\.5"):
        Routine(pool).run(lambda: pool.call(halve_source, 0.5), None, [])


def test_the_denoiser_gives_the_same_without_routines(monkeypatch):
    clip = noisy(pan(1, 8))
    repeated = denoised("balanced", clip)
    monkeypatch.setattr(routine, "are_there", lambda: False)
    for one, other in zip(repeated, denoised("balanced", clip), strict=True):
        assert all(map(np.array_equal, one, other))

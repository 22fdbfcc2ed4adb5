import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, ImageOps

from streamdenoise.media.window.viewport import Viewport

PICTURE = np.random.default_rng(0).integers(0, 256, (30, 50, 3), np.uint8)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_turned_as_exif_says_and_then_mirrored(orientation):
    image = Image.fromarray(PICTURE)
    image.getexif()[ExifTags.Base.Orientation] = orientation
    upright, viewport = np.asarray(ImageOps.exif_transpose(image)), Viewport(orientation)
    assert_array_equal(viewport.turned(PICTURE), upright)
    assert viewport.turned_size((50, 30)) == upright.shape[1::-1]
    viewport.mirror()
    assert_array_equal(viewport.turned(PICTURE), upright[:, ::-1])


def test_zooming_shows_whole_samples_and_panning_stops_at_the_edges():
    viewport, room = Viewport(), (20, 12)
    assert viewport.scale_to((50, 30), room) == room
    viewport.zoom_in()
    assert_array_equal(viewport.framed(PICTURE, room), PICTURE[9:21, 15:35])
    viewport.zoom_in()
    viewport.pan((-999, 999), (50, 30), room)
    viewport.pan((4, 0), (50, 30), room)
    assert_array_equal(viewport.framed(PICTURE, room), PICTURE[24:, 2:12].repeat(2, 0).repeat(2, 1))

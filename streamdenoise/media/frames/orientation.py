"""The same eight ways up, as EXIF numbers them and as a video's display matrix gives them."""

from streamdenoise.frame import UPRIGHT, Turn

_ONE = 1 << 16
_TURNS = {  # the matrix's upper left square
    2: (-1, 0, 0, 1),
    3: (-1, 0, 0, -1),
    4: (1, 0, 0, -1),
    5: (0, 1, 1, 0),
    6: (0, 1, -1, 0),
    7: (0, -1, -1, 0),
    8: (0, -1, 1, 0),
}
# By EXIF's orientation: whether rows and columns change places, and the step down and across then.
STEPS = {2: (False, 1, -1), 3: (False, -1, -1), 4: (False, -1, 1), 5: (True, 1, 1)}
STEPS |= {6: (True, 1, -1), 7: (True, -1, -1), 8: (True, -1, 1)}


def display_matrix(orientation: object) -> tuple[int, ...] | None:
    if not isinstance(orientation, int) or orientation not in _TURNS:
        return None
    a, b, c, d = (_ONE * value for value in _TURNS[orientation])
    return (a, b, 0, c, d, 0, 0, 0, 1 << 30)


def turn_of(matrix: tuple[int, ...] | None) -> Turn:
    return STEPS.get(orientation(matrix) or 1, UPRIGHT)


def orientation(matrix: tuple[int, ...] | None) -> int | None:
    turn = matrix and tuple(round(matrix[i] / _ONE) for i in (0, 1, 3, 4))
    return next((number for number, known in _TURNS.items() if known == turn), None)

"""A function that is given by its points."""

from bisect import bisect_right
from collections.abc import Sequence


def interpolate(points: Sequence[tuple[float, float]], x: float) -> float:
    """Straight between the points, which are sorted, and level beyond them."""
    index = bisect_right(points, x, key=lambda point: point[0])
    if index in (0, len(points)):
        return points[-1 if index else 0][1]
    (x0, y0), (x1, y1) = points[index - 1 : index + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)

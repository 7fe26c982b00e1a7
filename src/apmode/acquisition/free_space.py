"""What a front in three objectives leaves undominated, as boxes. A point's gain in hypervolume is then a plain sum.

The boxes, one per column, tile the plane of the last two objectives, and each reaches down without end in the first.
"""

import numpy as np

from apmode.arrays import Singles
from apmode.compiled.jit import part
from apmode.compiled.vector import greater, lesser, positive_sum
from apmode.pareto.contribution import FAR

_X_END, _Y_START, _Y_END, _Z_START, _Z_END, _STEP_Y, _STEP_Z = range(7)  # The last two rows serve the sweep.
_BLOCK = 64
_ZERO = np.float32(0)


def room_for(n_points: int) -> tuple[Singles, Singles]:
    """For the boxes, which are at most twice as many as the points until some are cut; and for partial sums."""
    return np.zeros((7, (3 * n_points + 4 * _BLOCK) & -_BLOCK), np.float32), np.zeros((1, _BLOCK), np.float32)


@part
def divide(points: Singles, n: int, boxes: Singles) -> int:
    """Sorts the first n points by the first objective, sweeps along it, and returns the number of boxes.

    The steps are the front so far in the other two. What a point takes from beneath them was free until then.
    """
    for i in range(n):  # They are nearly in order.
        x, y, z, at = points[0, i], points[1, i], points[2, i], i
        while at > 0 and points[0, at - 1] > x:
            points[0, at], points[1, at], points[2, at] = points[0, at - 1], points[1, at - 1], points[2, at - 1]
            at -= 1
        points[0, at], points[1, at], points[2, at] = x, y, z
    boxes[_STEP_Y, 0], boxes[_STEP_Z, 0], boxes[_STEP_Y, 1], boxes[_STEP_Z, 1] = -FAR, FAR, FAR, -FAR
    count, n_steps = 0, 2
    for i in range(n + 1):  # A last point takes all that is left.
        x, y, z = (points[0, i], points[1, i], points[2, i]) if i < n else (FAR, -FAR, -FAR)
        at, width = 0, n_steps - 1
        while width > 1:  # Finds the last step that starts by y.
            half = width >> 1
            at += half * (boxes[_STEP_Y, at + half] <= y)
            width -= half
        end = at
        while boxes[_STEP_Z, end] > z:
            boxes[_X_END, count] = x
            boxes[_Y_START, count], boxes[_Y_END, count] = greater(boxes[_STEP_Y, end], y), boxes[_STEP_Y, end + 1]
            boxes[_Z_START, count], boxes[_Z_END, count] = z, boxes[_STEP_Z, end]
            count, end = count + 1, end + 1
        if end > at:  # The point's step replaces those after `at` and before `end`.
            shift = at + 2 - end
            for moved in range(n_steps - end if shift > 0 else 0):
                j = n_steps - moved
                boxes[_STEP_Y, j], boxes[_STEP_Z, j] = boxes[_STEP_Y, j - 1], boxes[_STEP_Z, j - 1]
            for j in range(end, n_steps if shift < 0 else 0):
                boxes[_STEP_Y, j + shift], boxes[_STEP_Z, j + shift] = boxes[_STEP_Y, j], boxes[_STEP_Z, j]
            boxes[_STEP_Y, at + 1], boxes[_STEP_Z, at + 1] = y, z
            n_steps += shift
    for j in range(count, boxes.shape[1]):
        boxes[_Z_END, j] = -FAR  # Empty.
    return count


@part
def cut(boxes: Singles, count: int, point: Singles) -> int:
    """Takes away what the point dominates. Returns the new number of boxes, or 0 if they must be divided anew."""
    x, y, z, end = point[0], point[1], point[2], count
    for j in range(count):
        if (boxes[_X_END, j] > x) & (boxes[_Y_END, j] > y) & (boxes[_Z_END, j] > z):
            if end + 2 > boxes.shape[1]:
                return 0
            for axis in range(2):  # The part of the box before the point becomes a box of its own.
                start = _Y_START + 2 * axis
                if boxes[start, j] < point[axis + 1]:
                    for row in range(_Z_END + 1):
                        boxes[row, end] = boxes[row, j]
                    boxes[start + 1, end] = boxes[start, j] = point[axis + 1]
                    end += 1
            boxes[_X_END, j] = x
    return end


@part
def gain(point: Singles, boxes: Singles, count: int, reference: Singles, sums: Singles) -> np.float32:
    """The free volume between the point and the reference."""
    x, y, z, right, back, top = point[0], point[1], point[2], reference[0], reference[1], reference[2]
    for lane in range(_BLOCK):
        sums[0, lane] = 0
    for block in range((count + _BLOCK - 1) // _BLOCK):
        for lane in range(_BLOCK):  # A single sum would not vectorise.
            j = block * _BLOCK + lane
            width = greater(lesser(boxes[_X_END, j], right) - x, _ZERO)
            depth = greater(lesser(boxes[_Y_END, j], back) - greater(boxes[_Y_START, j], y), _ZERO)
            height = greater(lesser(boxes[_Z_END, j], top) - greater(boxes[_Z_START, j], z), _ZERO)
            sums[0, lane] += width * depth * height
    return positive_sum(sums, 0)

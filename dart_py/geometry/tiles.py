"""Neighbour search: points are cut into compact tiles, under a binary tree of bounding boxes."""

from typing import NamedTuple

import numpy as np

from dart_py.arrays import Floats, Ints
from dart_py.compiled import kernel
from dart_py.geometry.space import separation

# 32 elements of 40 members take 10 kB, well inside an L1 cache.
TILE_WIDTH = 32


class Tiles(NamedTuple):
    """Tile t holds the points from t * width on. Node 1 is the root, and node n has children 2n and 2n + 1."""

    points: Floats
    """(axes, count), in tile order."""
    order: Ints
    """The original index of each."""
    boxes: Floats
    """(nodes, axes, 2): the lowest and highest coordinates. The second half of the nodes are the tiles."""
    periods: Floats
    width: int


def make_tiles(points: Floats, periods: Floats, width: int = TILE_WIDTH) -> Tiles:
    """Tiles of a k-d tree. `points` is reordered in place."""
    count = points.shape[1]
    leaves = 1 << (max(count - 1, 0) // width).bit_length()
    order, boxes = np.arange(count), np.empty((2 * leaves, len(periods), 2))
    _build(points, order, boxes, width)
    return Tiles(points, order, boxes, periods, width)


def tile_count(tiles: Tiles) -> int:
    return -(-len(tiles.order) // tiles.width)


@kernel
def _build(points: Floats, order: Ints, boxes: Floats, width: int) -> None:
    axes, count = points.shape
    span, level_start = len(boxes) // 2 * width, 1
    for node in range(1, len(boxes)):
        if node == 2 * level_start:
            span, level_start = span // 2, node
        start = (node - level_start) * span
        stop = min(start + span, count)
        widest = 0
        for axis in range(axes):
            low, high = np.inf, -np.inf  # an empty node keeps these, and nothing reaches it
            for index in range(start, stop):
                low, high = min(low, points[axis, index]), max(high, points[axis, index])
            boxes[node, axis, 0], boxes[node, axis, 1] = low, high
            if high - low > boxes[node, widest, 1] - boxes[node, widest, 0]:
                widest = axis
        if span > width and start + span // 2 < stop:
            _partition(points, order, widest, start, stop - 1, start + span // 2)


@kernel
def _partition(points: Floats, order: Ints, axis: int, low: int, high: int, middle: int) -> None:
    """Hoare's selection: no point before `middle` ends up further along the axis than one after it."""
    while low < high:
        pivot = points[axis, middle]
        left, right = low, high
        while left <= right:
            while points[axis, left] < pivot:
                left += 1
            while points[axis, right] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                for other in range(len(points)):
                    points[other, left], points[other, right] = points[other, right], points[other, left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right


@kernel(inline=True)
def reaches(boxes: Floats, node: int, periods: Floats, origins: Floats, row: int, reach: float) -> bool:
    """Whether any of a node's box may be within `reach` of `origins[row]`."""
    total = 0.0
    for axis in range(len(periods)):
        low, high, along = boxes[node, axis, 0], boxes[node, axis, 1], origins[row, axis]
        if low > high:
            return False
        if not low <= along <= high:
            gap = min(separation(along, low, periods[axis]), separation(along, high, periods[axis]))
            total += gap * gap
    return total <= reach * reach


@kernel
def tiles_in_reach(tiles: Tiles, origins: Floats, row: int, reach: float, found: Ints) -> int:
    """List in `found` the tiles that one observation may reach, and return how many they are."""
    boxes, periods = tiles.boxes, tiles.periods
    leaves, count, node = len(boxes) // 2, 0, 1
    while node > 0:
        if reaches(boxes, node, periods, origins, row, reach):
            if node < leaves:
                node *= 2
                continue
            found[count] = node - leaves
            count += 1
        while node % 2 == 1:  # climb out of right children, then go on to the next subtree
            node //= 2
        node += node > 0
    return count


@kernel
def observations_in_reach(tiles: Tiles, tile: int, origins: Floats, cutoffs: Floats, lists: Ints, held: Ints) -> Ints:
    """The observations that may reach one tile, in their own order.

    Each node filters its parent's list. `lists` (levels, observations) keeps those along the last path, and
    `held` (levels, 2), zero at first, their nodes and lengths; so neighbouring tiles share most of the work.
    """
    boxes, periods, levels = tiles.boxes, tiles.periods, len(lists)
    for level in range(levels):
        node = (len(boxes) // 2 + tile) >> (levels - 1 - level)
        if held[level, 0] == node:
            continue
        count = 0
        for index in range(held[level - 1, 1] if level else len(origins)):
            row = lists[level - 1, index] if level else index
            if reaches(boxes, node, periods, origins, row, 2 * cutoffs[row]):
                lists[level, count] = row
                count += 1
        held[level, 0], held[level, 1] = node, count
    return lists[levels - 1, : held[levels - 1, 1]]


def search_space(tiles: Tiles, observation_count: int) -> tuple[Ints, Ints]:
    """`lists` and `held` for `observations_in_reach`. Each thread needs its own."""
    levels = (len(tiles.boxes) // 2).bit_length()
    return np.empty((levels, observation_count), dtype=np.int64), np.zeros((levels, 2), dtype=np.int64)

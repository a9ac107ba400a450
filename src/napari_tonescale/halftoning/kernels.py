"""The sequential loops of halftoning. All arithmetic is float64, in the order of the plain loop."""

import numpy as np
from numba import uint64

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


@kernel
def _quantize(
    value: float, left: float, right: float, delta: float, levels: Array
) -> tuple[int, float]:
    """Return the level for ``value``, and the light that it adds between ``left`` and ``right``.

    A pixel that is not yet decided counts as dark. With two levels and at most one lit neighbour
    this is the paper's rule: threshold − δ, and error = value − (1 − δ).
    """
    for index in range(len(levels) - 1, -1, -1):
        level = levels[index]
        loss = delta * (level - min(level, left) - min(level, right))
        if index == 0 or value > (levels[index - 1] + level) / 2 - max(loss, 0.0):
            break
    return index, level - loss


@kernel
def diffuse_rows(
    image: Array,
    light: Array,
    weights: Array,
    deltas: Array,
    levels: Array,
    serpentine: bool,
    out: Array,
) -> None:
    """Diffuse errors row by row, by a kernel five wide. ``image`` may index ``light``.

    Only the errors along a row must wait for each other. Those for the rows below are added
    afterwards in SIMD lanes, in the order that the plain loop has.
    """
    height, width = image.shape
    depth = len(weights)
    rows = np.zeros((depth, width))  # A ring buffer of the rows that errors can reach.
    errors = np.zeros(width + 4)  # One row's, with margins of 2.
    # The first iterations, above the image, only fill the buffer.
    for y in range(1 - depth, height):
        entering = y + depth - 1
        if entering < height:
            source = image[entering]
            target = rows[entering % depth]
            for x in range(width):
                target[x] = light[uint64(source[x])] if image.itemsize <= 2 else source[x]
        if y < 0:
            continue
        direction = -1 if serpentine and y % 2 else 1
        _quantize_row(rows[y % depth], weights[0], deltas, levels, direction, out[y], errors[2:])
        for below in range(1, depth):
            for tap in range(4, -1, -1):
                weight = weights[below, tap]
                if weight == 0:
                    continue
                target = rows[(y + below) % depth]
                shifted = errors[2 - direction * (tap - 2) :]
                for x in range(width):
                    target[x] += shifted[x] * weight


@kernel
def _quantize_row(
    row: Array,
    weights: Array,
    deltas: Array,
    levels: Array,
    direction: int,
    out: Array,
    errors: Array,
) -> None:
    """Write one row's levels to ``out``, and their quantization errors to ``errors``."""
    previous = 0.0  # The light of the pixel before.
    last_error = 0.0
    error_before_last = 0.0
    for step in range(len(row)):
        x = uint64(step if direction > 0 else len(row) - 1 - step)
        value = row[x] + error_before_last * weights[4] + last_error * weights[3]
        if len(levels) == 2:  # Without the search, there is no branch to mispredict.
            loss = deltas[x] * (1.0 - previous)
            index = int(value > 0.5 - loss)
            previous = float(index)
            emitted = (1.0 - loss) * index
        else:
            index, emitted = _quantize(value, previous, 0.0, deltas[x], levels)
            previous = levels[index]
        error_before_last = last_error
        last_error = value - emitted
        out[x] = index
        errors[x] = last_error


@kernel
def dither(codes: Array, table: Array, ranks: Array, bits: int, outputs: Array, out: Array) -> None:
    """Write ``outputs[(table[codes] + ranks) >> bits]`` to ``out``; ``ranks`` repeats downwards."""
    for y in range(len(codes)):
        row = codes[y]
        thresholds = ranks[y % len(ranks)]
        target = out[y]
        for x in range(len(row)):
            target[x] = outputs[(uint64(table[row[x]]) + uint64(thresholds[x])) >> uint64(bits)]


@kernel
def diffuse_along(
    work: Array, path: Array, taps: Array, weights: Array, deltas: Array, levels: Array, out: Array
) -> None:
    """Diffuse errors along any ``path``. A pixel's unvisited neighbours share its whole error.

    Errors pile up where the path closes a gap, so pure black and white only pass them on.
    """
    height, width = work.shape
    black = work <= 0
    white = work >= 1
    visited = np.zeros((height, width), np.bool_)
    total = weights.sum() / 2  # Each tap is there twice.
    carried = 0.0  # The error of a pixel with no unvisited neighbour goes to the next.
    for flat_index in path:
        y, x = divmod(flat_index, width)
        left = levels[out[y, x - 1]] if x > 0 and visited[y, x - 1] else 0.0
        right = levels[out[y, x + 1]] if x + 1 < width and visited[y, x + 1] else 0.0
        value = work[y, x] + carried
        if black[y, x]:
            deciding = -np.inf
        elif white[y, x]:
            deciding = np.inf
        else:
            deciding = value
        index, light = _quantize(deciding, left, right, deltas[x], levels)
        out[y, x] = index
        visited[y, x] = True
        error = (value - light) * total
        unvisited_weight = 0.0
        for tap in range(len(weights)):
            tap_y = y + taps[tap, 0]
            tap_x = x + taps[tap, 1]
            if 0 <= tap_y < height and 0 <= tap_x < width and not visited[tap_y, tap_x]:
                unvisited_weight += weights[tap]
        carried = 0.0 if unvisited_weight else error
        for tap in range(len(weights)):
            tap_y = y + taps[tap, 0]
            tap_x = x + taps[tap, 1]
            if 0 <= tap_y < height and 0 <= tap_x < width and not visited[tap_y, tap_x]:
                work[tap_y, tap_x] += error * weights[tap] / unvisited_weight


@kernel
def hilbert_distances(height: int, width: int) -> Array:
    """Return each pixel's distance along a Hilbert curve over the enclosing square."""
    side = 1
    while side < max(height, width):
        side *= 2
    distances = np.zeros((height, width), np.int64)
    for row in range(height):
        for column in range(width):
            y = row
            x = column
            half = side // 2
            while half:
                right = x >= half
                lower = y >= half
                # The curve visits the upper left, lower left, lower right and upper right quadrant.
                quadrant = (3 * right) ^ int(lower)
                distances[row, column] += half * half * quadrant
                y &= half - 1
                x &= half - 1
                # Within an upper quadrant, it is mirrored about one of the diagonals.
                if not lower:
                    y, x = x, y
                    if right:
                        y = half - 1 - y
                        x = half - 1 - x
                half //= 2
    return distances


@kernel
def overdrive(lines: Array, delta: float, symmetric: bool) -> None:
    """Replace wanted light, in place, with the drive that gives it."""
    for line in lines:
        previous = 0.0
        owed = 0.0  # Light that the pixel before could not give.
        for x in range(len(line)):
            wanted = line[x] + owed
            if symmetric or wanted > previous:  # The beam lags.
                drive = min(max((wanted - delta * previous) / (1 - delta), 0.0), 1.0)
                emitted = drive - delta * (drive - previous)
            else:
                drive = min(max(wanted, 0.0), 1.0)
                emitted = drive
            owed = wanted - emitted
            # On full white or black a debt cannot be paid; carrying it on would leave a ghost.
            if drive == previous:
                owed = 0.0
            line[x] = drive
            previous = drive

"""Error diffusion as Klassen and Bharat print it, one pixel at a time."""

import numpy as np

KERNELS = {
    "floyd-steinberg": (16, ["..*7.", ".351."]),
    "jarvis-judice-ninke": (48, ["..*75", "35753", "13531"]),
    "stucki": (42, ["..*84", "24842", "12421"]),
    "atkinson": (8, ["..*11", ".111.", "..1.."]),
}


def taps(method):
    divisor, rows = KERNELS[method]
    return [
        (dy, dx - 2, int(c) / divisor)
        for dy, row in enumerate(rows)
        for dx, c in enumerate(row)
        if c.isdigit()
    ]


def plain_diffusion(light, method, delta, serpentine=False):
    work, (height, width) = np.array(light, float), np.shape(light)
    out = np.zeros((height, width), np.uint8)
    for y in range(height):
        direction = -1 if serpentine and y % 2 else 1
        for x in range(width)[::direction]:
            neighbour_on = 0 <= x - direction < width and out[y, x - direction]
            loss = 0 if neighbour_on else delta
            out[y, x] = work[y, x] > 0.5 - loss
            error = work[y, x] - (1 - loss) if out[y, x] else work[y, x]
            for dy, dx, weight in taps(method):
                if y + dy < height and 0 <= x + dx * direction < width:
                    work[y + dy, x + dx * direction] += error * weight
    return out


def hilbert_curve(side):
    if side == 1:
        return [(0, 0)]
    half, part = side // 2, hilbert_curve(side // 2)
    return (
        [(x, y) for y, x in part]
        + [(y + half, x) for y, x in part]
        + [(y + half, x + half) for y, x in part]
        + [(half - 1 - x, side - 1 - y) for y, x in part]
    )


def plain_hilbert(light, method, delta, side):
    """Diffuse along a Hilbert curve. The kernel and its mirror feed only unvisited pixels."""
    work, out, carried = dict(np.ndenumerate(light)), np.zeros(light.shape, np.uint8), 0
    both = taps(method) + [(-dy, -dx, weight) for dy, dx, weight in taps(method)]
    for y, x in [place for place in hilbert_curve(side) if place in work]:
        value = work.pop((y, x)) + carried
        loss = delta * (1 - int(out[y, max(x - 1, 0) : x + 2].sum()))
        out[y, x] = light[y, x] if light[y, x] in (0, 1) else value > 0.5 - max(loss, 0)
        error = (value - (1 - loss) * out[y, x]) * sum(weight for *_, weight in taps(method))
        shares = {(y + dy, x + dx): weight for dy, dx, weight in both if (y + dy, x + dx) in work}
        carried = 0 if shares else error
        for place, weight in shares.items():
            work[place] += error * weight / sum(shares.values())
    return out


def crt_light(dots, delta):
    """Return the light of dots on a CRT: a lit pixel whose left neighbour is dark emits 1 − δ."""
    lit = np.asarray(dots) > 0
    return lit - delta * (lit & ~np.pad(lit, ((0, 0), (1, 0)))[:, :-1])

"""The loop along a ray. `viewer/base/peeling_shader.py` has the same rule for the GPU."""

from napari_tonescale.arrays import Array
from napari_tonescale.jit import kernel


@kernel
def peel_rays(
    rays: Array,
    threshold: float,
    surface: float,
    layers: int,
    thinnest: int,
    gap: int,
    image: Array,
    depth: Array,
    lit_at: Array,
) -> None:
    """Fill in the value, the depth and where to take the normal, for rays that meet a surface.

    Tissue that touches the occluder has no surface of its own, and is lit as the occluder's is.
    """
    for x in range(len(rays)):
        ray = rays[x]
        start = left_at = _behind_occluders(ray, threshold, layers, thinnest, gap)
        # The far side of an occluder fades through lower values, which are no surface.
        while 0 < start < len(ray) and surface <= ray[start] < ray[start - 1]:
            start += 1
        run = 0
        for z in range(start, len(ray)):
            run = run + 1 if ray[z] >= surface else 0
            if run == thinnest:
                front = z - run + 1
                before = ray[max(front - 1, 0)]
                share = (ray[front] - surface) / (ray[front] - before) if before < surface else 0.0
                image[x], depth[x] = ray[z], front - share
                lit_at[x] = depth[x] if before < surface or layers == 0 else left_at - 0.5
                break


@kernel
def _behind_occluders(ray: Array, threshold: float, layers: int, thinnest: int, gap: int) -> int:
    if layers == 0:
        return 0
    inside, run = len(ray) > 0 and ray[0] >= threshold, 0
    for z in range(len(ray)):
        run = run + 1 if (ray[z] >= threshold) != inside else 0
        if run == (gap if inside else thinnest):
            layers -= inside
            if layers == 0:
                return z - run + 1
            inside, run = not inside, 0
    return len(ray)

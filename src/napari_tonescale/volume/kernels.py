"""The loop along a ray. `viewer/drawing/peeling_shader.py` has the same rule for the GPU."""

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
    normal_depth: Array,
    starts: Array,
) -> None:
    """Fill in ``image``, ``depth`` and ``normal_depth`` for the rays that meet a surface.

    ``starts`` gets the index of each ray's first sample that is not peeled away.

    Tissue that touches the occluder has no surface of its own, and takes the occluder's normal.
    """
    for x in range(len(rays)):
        ray = rays[x]
        occluders_end = _behind_occluders(ray, threshold, layers, thinnest, gap)
        start = occluders_end
        # The far side of an occluder fades through lower values, which are no surface.
        while 0 < start < len(ray) and surface <= ray[start] < ray[start - 1]:
            start += 1
        starts[x] = start
        run = 0
        for z in range(start, len(ray)):
            run = run + 1 if ray[z] >= surface else 0
            if run == thinnest:
                front = z - run + 1
                before = ray[max(front - 1, 0)]
                image[x] = ray[z]
                if before < surface:  # Interpolate the crossing linearly.
                    depth[x] = front - (ray[front] - surface) / (ray[front] - before)
                    normal_depth[x] = depth[x]
                else:
                    depth[x] = front
                    normal_depth[x] = front if layers == 0 else occluders_end - 0.5
                break


@kernel
def _behind_occluders(ray: Array, threshold: float, layers: int, thinnest: int, gap: int) -> int:
    """Return the index just behind the first ``layers`` occluders, or the ray's length if fewer."""
    if layers == 0:
        return 0
    inside = len(ray) > 0 and ray[0] >= threshold
    run = 0  # How many voxels in a row have contradicted ``inside``.
    for z in range(len(ray)):
        occludes = ray[z] >= threshold
        run = run + 1 if occludes != inside else 0
        needed = gap if inside else thinnest
        if run == needed:
            if inside:
                layers -= 1
            if layers == 0:
                return z - run + 1
            inside = not inside
            run = 0
    return len(ray)

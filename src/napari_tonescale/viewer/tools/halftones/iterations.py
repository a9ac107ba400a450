"""The iterations of a stochastic halftone, as a layer."""

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.errors import ParameterError
from napari_tonescale.stack.pixels.rounding import rounded
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.recipe import Recipe
from napari_tonescale.stack.steps import StochasticHalftone
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.scene.view import SliceInWorld
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.halftones.settings import halftone_of


def add_iterations(session: Session) -> None:
    """Add a layer with every iteration of Shen's method on the slice in view, along a slider."""
    layer = session.layer
    source = session.source
    stack = session.plan.for_new_layer(session.stack)
    steps = stack.steps
    step = halftone_of(stack)
    is_in_colour = layer.rgb or Recipe(steps).adds_rgb
    if not isinstance(step, StochasticHalftone) or not step.enabled or is_in_colour:
        raise ParameterError(
            "Only stochastic flipping of a grayscale layer has iterations to show."
        )
    plane = session.image.slice_in_view()
    place = SliceInWorld.of(session.viewer, layer)

    def compute() -> Array:
        program = Program(steps, source)
        frames = step.frames(program.before_devices(plane), program.recipe.profile)
        return np.stack([rounded(frame, np.uint8) for frame in frames])

    def add(frames: Array) -> None:
        name = f"{layer.name} [iterations]"
        metadata = layers.metadata({"stack": layers.applied(layer, steps)})
        session.viewer.add_layer(place.series(frames, "iteration", name=name, metadata=metadata))

    session.jobs.submit("iterations", compute, add, patience=0.2)

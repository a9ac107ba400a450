"""The alpha channel of a layer whose colour scale is partly transparent."""

import numpy as np

from napari_tonescale.arrays import AnyArray, Array
from napari_tonescale.stack.blocks import Block
from napari_tonescale.stack.program import Program
from napari_tonescale.stack.rounding import rounded
from napari_tonescale.stack.source import Source
from napari_tonescale.viewer.base.shading import colour_scale


def has_opacity(program: Program) -> bool:
    """Whether its colour scale lets the layers below show through."""
    scale = colour_scale(program.recipe)
    return scale is not None and bool(scale.opacities)


class RgbaProgram(Program):
    """A program that `has_opacity`, with that opacity as a fourth channel of its result."""

    def __init__(self, program: Program, source: Source) -> None:
        super().__init__(program.steps, source, program.dtype)
        self._colours = program
        steps_ahead = program.steps[: program.recipe.colour_index]
        self._tones = Program(steps_ahead, source, np.float32).for_viewing()

    def __call__(self, block: AnyArray, at: Block | None = None) -> Array:
        alpha = self._alpha(self._tones(block, at))
        return np.concatenate([self._colours(block, at), alpha], axis=-1)

    def run(self, array: AnyArray, to_view: bool = False) -> AnyArray:
        colours = self._colours.run(array, to_view)
        if isinstance(colours, np.ndarray):
            alpha = self._alpha(self._tones(array))
        else:
            tones = self._tones.run(array, to_view)
            alpha = tones.map_blocks(self._alpha, dtype=self.dtype, new_axis=tones.ndim)
        return np.concatenate([colours, alpha], axis=-1)

    def _alpha(self, tones: Array) -> Array:
        scale = colour_scale(self.recipe)
        assert scale is not None
        return rounded(scale.opacity(tones.astype(float), self.recipe.place), self.dtype)[..., None]

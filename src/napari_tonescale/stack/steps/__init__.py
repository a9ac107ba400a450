"""Every step. Importing this package fills `STEP_TYPES`.

The names in ``__all__`` are public: the steps, `Stage`, `STEP_TYPES`, and the base classes `Step`,
`PointStep`, `HistogramStep`, `EnhanceStep`, `DeviceStep`, `LightStep` and `HalftoneStep`. The
modules inside this package are internal.
"""

from napari_tonescale.stack.steps.base import (
    STEP_TYPES,
    DeviceStep,
    EnhanceStep,
    HistogramStep,
    PointStep,
    Stage,
    Step,
)
from napari_tonescale.stack.steps.base import MappingStep as MappingStep
from napari_tonescale.stack.steps.colours import ColourScale
from napari_tonescale.stack.steps.enhancing import Bilateral, Clahe, MatchBands, Multiscale
from napari_tonescale.stack.steps.halftones import (
    CrtCorrection,
    Halftone,
    HalftoneStep,
    LightStep,
    OrderedDither,
    SimulateCrt,
    StochasticHalftone,
)
from napari_tonescale.stack.steps.linearizing import FineGrays, Linearize, Pizer
from napari_tonescale.stack.steps.matching import MatchHistogram
from napari_tonescale.stack.steps.opacity import Opacity
from napari_tonescale.stack.steps.tones import (
    Brightness,
    Contrast,
    Equalize,
    FreeCurve,
    Gamma,
    Invert,
    Log,
    Quantize,
    Sigmoid,
    Threshold,
)
from napari_tonescale.stack.steps.windows import Autoscale, VoiLut, Window

__all__ = [
    "STEP_TYPES",
    "Autoscale",
    "Bilateral",
    "Brightness",
    "Clahe",
    "ColourScale",
    "Contrast",
    "CrtCorrection",
    "DeviceStep",
    "EnhanceStep",
    "Equalize",
    "FineGrays",
    "FreeCurve",
    "Gamma",
    "Halftone",
    "HalftoneStep",
    "HistogramStep",
    "Invert",
    "LightStep",
    "Linearize",
    "Log",
    "MatchBands",
    "MatchHistogram",
    "Multiscale",
    "Opacity",
    "OrderedDither",
    "Pizer",
    "PointStep",
    "Quantize",
    "Sigmoid",
    "SimulateCrt",
    "Stage",
    "Step",
    "StochasticHalftone",
    "Threshold",
    "VoiLut",
    "Window",
]

"""A chart's lines and ticks as coordinates for the report's SVG."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_tonescale.arrays import Array
from napari_tonescale.display.judging.charts import Chart, line_colours

_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 450, 30, 260


def lay_out(chart: Chart) -> dict[str, Any]:
    """Return the lines, ticks and frame that ``report.html.jinja`` draws for ``chart``."""
    x = np.concatenate([line.x for line in chart.lines])
    y = np.concatenate([line.y for line in chart.lines])
    to_x, x_ticks = _axis(x, chart.logarithmic[0], _LEFT, _RIGHT)
    to_y, y_ticks = _axis(y, chart.logarithmic[1], _BOTTOM, _TOP)
    lines = []
    for line, colour in zip(chart.lines, line_colours(chart), strict=True):
        places = [(f"{x:.1f}", f"{y:.1f}") for x, y in zip(to_x(line.x), to_y(line.y), strict=True)]
        lines.append(
            {
                "label": line.label,
                "guide": line.guide,
                "colour": colour,
                "places": places,
                "points": " ".join(map(",".join, places)),
            }
        )
    frame = {"left": _LEFT, "right": _RIGHT, "top": _TOP, "bottom": _BOTTOM}
    return {"chart": chart, "lines": lines, "x_ticks": x_ticks, "y_ticks": y_ticks, **frame}


def _axis(
    values: Array, logarithmic: bool, start: int, end: int
) -> tuple[Callable[[Array], Array], list[tuple[float, str]]]:
    """Return a function from values to coordinates, and each tick's coordinate and label."""
    scale: Callable[[Array], Array] = np.log10 if logarithmic else np.asarray
    low = scale(values).min()
    high = scale(values).max()
    if high - low < 1e-9:  # A flat line still needs a range.
        low -= 1
        high += 1
    if logarithmic:
        ticks = 10 ** np.arange(np.ceil(low), np.floor(high) + 1)
    else:
        # The smallest round step that divides the range into at most seven.
        steps = 10 ** np.floor(np.log10(high - low) - 1) * np.array([1, 2, 5, 10, 20])
        step = steps[(high - low) / steps <= 7][0]
        # Adding 0 keeps a label from reading "-0".
        ticks = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0

    def place(data: Array) -> Array:
        return start + (scale(data) - low) / (high - low) * (end - start)

    return place, [
        (round(at, 1), f"{tick:g}") for at, tick in zip(place(ticks), ticks, strict=True)
    ]

"""Shortcuts that give what the plain pipeline gives, sooner. Each file says when it applies."""

from napari_tonescale.stack.fast.code_table import CodeTable
from napari_tonescale.stack.fast.dithered_codes import DitheredCodes
from napari_tonescale.stack.fast.fine_table import FineTable
from napari_tonescale.stack.fast.halftoned_codes import HalftonedCodes
from napari_tonescale.stack.fast.route import Route, RouteQuery
from napari_tonescale.stack.fast.staircase import ThresholdSearch

__all__ = ["SHORTCUTS", "Route", "RouteQuery", "choose_route"]

SHORTCUTS: tuple[type[Route], ...] = (
    HalftonedCodes,
    DitheredCodes,
    CodeTable,
    ThresholdSearch,
    FineTable,
)
"""The shortcuts in order of preference."""


def choose_route(query: RouteQuery) -> Route:
    """Return the fastest route that applies to a query."""
    recipe = query.pipeline.recipe
    if recipe.differs_by_channel:  # The shortcuts' tables know only a pixel's value.
        return Route(query)
    if recipe.mixes_channels and recipe.uses_slice_histogram:  # Shortcuts would pool the channels.
        return Route(query)
    for shortcut in SHORTCUTS:
        if shortcut.applies(query):
            return shortcut(query)
    return Route(query)

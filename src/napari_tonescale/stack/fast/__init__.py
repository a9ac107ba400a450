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
"""The first that applies is taken."""


def choose_route(job: RouteQuery) -> Route:
    """The fastest way to do a job."""
    recipe = job.pipeline.recipe
    if recipe.differs_by_channel:  # The shortcuts' tables know only a pixel's value.
        return Route(job)
    if recipe.mixes_channels and recipe.counts_slice:  # They would count all channels as one.
        return Route(job)
    for shortcut in SHORTCUTS:
        if shortcut.applies(job):
            return shortcut(job)
    return Route(job)

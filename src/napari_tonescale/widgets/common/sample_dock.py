"""A dock for one method, with settings and a sample to try it on."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from napari.layers import Layer
from napari.viewer import Viewer

from napari_tonescale.model import Frozen
from napari_tonescale.viewer.events.jobs import timer
from napari_tonescale.viewer.scene import layers
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.dock import Dock

Options = TypeVar("Options", bound=Frozen)
BLOCKING_SECONDS = 0.05
"""How long a click waits for its result, before a progress bar takes over."""


class SampleDock(Dock, Generic[Options]):
    """A dock with a form of ``options``, which opens its sample image if the viewer is empty.

    Subclasses lay out ``heading`` and ``form``.
    """

    def __init__(self, napari_viewer: Viewer, options: Options) -> None:
        super().__init__(napari_viewer)
        self.options = options
        self.title = parts.Text(wrap=False)
        self.sample = parts.button(
            "Sample", "Open an image to try this on", self.guarded(self.open_sample)
        )
        self.heading = parts.row(self.title, self.sample, shares=(1, 0))
        self.form = fields.Form(options, self.guarded(self.set_option))
        if not self.viewer.layers:
            # Wait until the subclass has made its widgets.
            opening = timer(self, 0, lambda: self._open_sample_if_empty())
            opening.start(0)

    def open_sample(self) -> None:
        """Add the sample image, and set the options that suit it."""
        raise NotImplementedError

    def on_options(self) -> None:
        """Handle a change of ``self.options``."""

    def set_option(self, name: str, value: Any) -> None:
        """Change one option. If the value is invalid, the redraw restores its control."""
        self.redraw_soon()
        self.options = self.options.replace(**{name: value})
        self.on_options()

    def add_results(self, made: list[Layer]) -> None:
        """Add layers on top. The subject stays selected."""
        for layer in made:
            self.queue_on_ui_thread(partial(layers.add_keeping_selection, self.viewer, layer))

    def queue_on_ui_thread(self, action: Callable[[], object]) -> None:
        """Queue ``action`` as an event of its own, so that the window responds between actions.

        napari is slow to add a layer.
        """
        self.jobs.queue_on_ui_thread("adding", self.guarded(action))

    def on_redraw(self) -> None:
        self.title.setText(self.session.layer.name if self.session else "Select an image layer.")
        self.form.show_values(dict(self.options))

    def _open_sample_if_empty(self) -> None:
        if not self.viewer.layers:
            self.sample.click()

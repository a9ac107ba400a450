"""Mouse and keys on the canvas, for whichever session a dock is showing."""

from collections.abc import Callable, Iterator
from functools import partial, update_wrapper
from typing import Any

from napari.components import ViewerModel

from napari_tonescale.stack.steps import Window
from napari_tonescale.viewer.events.jobs import timer
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session
from napari_tonescale.viewer.tools.navigation import planes, series, windowing

REFERENCE_KEY = "H"
DRAG_MODIFIER = "Shift"
_PIXELS_TO_DOUBLE_WIDTH = 150
_PIXELS_PER_WIDTH = 300
_CAPTION_MILLISECONDS = 1500
_RELEASE_MILLISECONDS = 60


class Interaction:
    """Binds the keys for presets, planes, series and the reference, and Shift-drag for windowing.

    Parameters
    ----------
    viewer
        The viewer whose canvas gets the bindings, until `close`.
    session
        Returns the session that the dock is showing, if any.
    show_reference
        Called with True when the reference key is pressed, and with False when it is released.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        session: Callable[[], Session | None],
        show_reference: Callable[[bool], None],
    ) -> None:
        self._viewer = viewer
        self._session = session
        self._show_reference = show_reference
        self._saved_overlay: dict[str, Any] | None = None
        self._caption_timer = timer(None, _CAPTION_MILLISECONDS, self._hide_caption)
        # On a busy X11 desktop, a held key's repeats arrive as releases and presses.
        self._release_timer = timer(None, _RELEASE_MILLISECONDS, lambda: show_reference(False))
        self._keys: list[str] = []
        keys = (*windowing.BUILT_IN_KEYS, *windowing.SAVED_KEYS, windowing.FILE_KEY)
        for key in keys:
            self._bind(key, _with_argument(self._use_preset, key))
        self._bind(REFERENCE_KEY, self._hold)
        for plane, key in planes.KEYS.items():
            self._bind(key, _with_argument(self._show_plane, plane))
        for key, step in series.KEYS.items():
            self._bind(key, _with_argument(self._show_series, step))
        viewer.mouse_drag_callbacks.append(self._drag)

    def close(self) -> None:
        """Unbind the keys and the mouse, and restore napari's text overlay."""
        for key in self._keys:
            self._viewer.bind_key(key, None, overwrite=True)
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        self._release_timer.stop()
        self._hide_caption()

    def _bind(self, key: str, handler: Callable[..., Any]) -> None:
        try:
            self._viewer.bind_key(key, handler)
        except ValueError:  # The user or another plugin has this key.
            return
        self._keys.append(key)

    def _use_preset(self, key: str, _: ViewerModel) -> None:
        if (session := self._session()) and (preset := windowing.use_key(session, key)):
            self._show_caption(session, windowing.current_window(session), preset.name)
            self._caption_timer.start()

    def _show_plane(self, plane: planes.Plane, viewer: ViewerModel) -> None:
        if any(map(planes.has_planes, viewer.layers)):
            planes.show_plane(viewer, plane)

    def _show_series(self, step: int, viewer: ViewerModel) -> Iterator[None]:
        session = self._session()
        if session and (layer := series.neighbour(viewer, session.layer, step)):
            series.show_alone(viewer, layer)
        # napari drops a held key's repeats until a generator resumes. Each would read a series.
        yield

    def _hold(self, _: ViewerModel) -> Iterator[None]:
        self._release_timer.stop()
        self._show_reference(True)
        yield  # napari goes on from here when the key is released.
        self._release_timer.start()

    def _drag(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """Adjust the window by Shift-drag: x scales its width, and y moves its centre."""
        session, active = self._session(), viewer.layers.selection.active
        # In 3D, and in a layer's drawing modes, napari has its own use for Shift.
        is_shift_free = viewer.dims.ndisplay == 2 and (active is None or active.mode == "pan_zoom")
        if not (session and is_shift_free and list(event.modifiers) == [DRAG_MODIFIER]):
            return
        start = windowing.current_window(session)
        start_x, start_y = event.pos
        gesture = object()  # The whole drag is undone as one.
        # DICOM's LINEAR function has no width below 1.
        min_width = 1.0 if start.function == "linear" else start.width * 1e-6
        self._caption_timer.stop()
        yield
        while event.type == "mouse_move" and session is self._session():
            doublings = (event.pos[0] - start_x) / _PIXELS_TO_DOUBLE_WIDTH
            widths_moved = (event.pos[1] - start_y) / _PIXELS_PER_WIDTH
            window = start.replace(
                width=max(min_width, start.width * 2**doublings),
                center=start.center + widths_moved * start.width,
            )
            window = windowing.round_window(window)
            session.edit(session.stack.with_window(window), gesture)
            self._show_caption(session, window)
            yield
        self._caption_timer.start()

    def _show_caption(self, session: Session, window: Window, name: str = "") -> None:
        """Show a window's values in napari's text overlay, after saving that overlay's state."""
        overlay = self._viewer.canvas.overlays.text
        if self._saved_overlay is None:
            self._saved_overlay = {"text": overlay.text, "visible": overlay.visible}
        unit = layers.facts(session.layer).get("unit", "")
        overlay.text = f"{name}  {window.summary()} {unit}".strip()
        overlay.visible = True

    def _hide_caption(self) -> None:
        self._caption_timer.stop()
        if self._saved_overlay is not None:
            self._viewer.canvas.overlays.text.update(self._saved_overlay)
            self._saved_overlay = None


def _with_argument(handler: Callable[..., Any], argument: object) -> Callable[..., Any]:
    """Return a key handler with its first argument bound. napari needs it to have a name."""
    return update_wrapper(partial(handler, argument), handler)

"""Remembering each image's steps, and offering them when it is opened again."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from weakref import WeakKeyDictionary

from napari.layers import Image, Layer
from qtpy.QtCore import QCoreApplication
from qtpy.QtWidgets import QMenu, QWidget

from napari_tonescale.io.last_steps import LastStepsStore, fingerprint
from napari_tonescale.stack.stack import Stack
from napari_tonescale.viewer.events.jobs import Jobs, timer
from napari_tonescale.viewer.scene import layers
from napari_tonescale.viewer.session import Session, ViewerController
from napari_tonescale.widgets.common import parts
from napari_tonescale.widgets.common.dock import Dock

_DEBOUNCE_MILLISECONDS = 1000
_BLOCKING_SECONDS = 0.1
_store_jobs = Jobs(writes=True)
_SLOT = "last steps"
"""One slot for all docks, so that reads and writes keep their order."""


def _submit_in_order(work: Callable[[], object]) -> None:
    _store_jobs.submit(_SLOT, work, lambda _: None)


class _StoredSteps:
    """The stored steps of one session's image, which are read and written in the background.

    ``earlier`` are the steps that the image had before this session, once they have been read.
    """

    def __init__(self, session: Session) -> None:
        self.earlier: Stack | None = None
        self._store = LastStepsStore()
        self._fingerprint: bytes | None = None
        self._series_fingerprint = _study_fingerprint(session.layer)
        self._saved = session.opening
        _submit_in_order(partial(self._recall, session.layer))

    def save(self, session: Session) -> None:
        """Start writing the session's steps, if they have changed."""
        if session.stack == self._saved:
            return
        self._saved = session.stack
        is_edited = session.stack != session.opening
        _submit_in_order(partial(self._write, session.stack if is_edited else None))

    def _recall(self, layer: Image) -> None:
        with suppress(Exception):  # A lazy array fails with its own library's errors.
            self._fingerprint = fingerprint(layers.levels(layer)[-1], layer.rgb)
            self.earlier = self._store.recall(self._fingerprint)

    def _write(self, edited: Stack | None) -> None:
        if self._fingerprint is None:  # Its pixels could not be read.
            return
        # Edits that were all undone leave the store as it was found.
        stack = self.earlier if edited is None else edited
        for image in filter(None, (self._series_fingerprint, self._fingerprint)):
            if stack is None:
                self._store.forget(image)
            else:
                self._store.remember(image, stack)


def _study_fingerprint(layer: Layer) -> bytes:
    """Return the fingerprint of a study's series, or b"" for any other layer.

    It comes from one slice, so the steps of a series are found without reading all its pixels.
    """
    facts = layers.facts(layer)
    return facts["series"]["fingerprint"] if "series" in facts and not layer.source.parent else b""


_earlier_series_steps: WeakKeyDictionary[Layer, Stack | None] = WeakKeyDictionary()
"""The steps that each series had before its study was opened."""


def _recall_series(found: list[Layer]) -> None:
    store = LastStepsStore()
    for layer in found:
        _earlier_series_steps[layer] = store.recall(_study_fingerprint(layer))


_stored_steps: WeakKeyDictionary[Session, _StoredSteps] = WeakKeyDictionary()


def _stored_steps_of(session: Session) -> _StoredSteps | None:
    """Return the session's `_StoredSteps`, or None if its image cannot be opened again.

    A script's array and a duplicated layer are such images.
    """
    if session not in _stored_steps:
        source = session.layer.source
        was_opened = source.path or source.sample or "modality" in layers.facts(session.layer)
        if was_opened and source.parent is None:
            _stored_steps[session] = _StoredSteps(session)
    return _stored_steps.get(session)


def _save_changed(sessions: list[Session]) -> None:
    """Start writing the steps of those ``sessions`` that have changed."""
    for session in sessions:
        may_have_changed = session in _stored_steps or session.stack != session.opening
        if may_have_changed and (stored := _stored_steps_of(session)):
            stored.save(session)


class _SaveOnViewerClose:
    """A part of the viewer's controller that saves the steps when napari's window closes.

    The controller is told of that, and the docks are not.
    """

    def __init__(self, controller: ViewerController) -> None:
        self._controller = controller

    def close(self) -> None:
        with suppress(RuntimeError):  # Python is exiting, and its threads take no more work.
            _save_changed(list(self._controller.sessions.values()))


class LastSteps(QWidget):
    """A button that brings back an image's last steps. It shows until the image is edited."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self._dock = dock
        self._session: Session | None = None
        self._has_warned = False
        self.button = parts.button("Use last steps", "", dock.guarded(self._on_click))
        parts.column(self, self.button)
        self._debounce = timer(self, _DEBOUNCE_MILLISECONDS, lambda: self._save())
        dock.controller.part(_SaveOnViewerClose)
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.release)
        self.hide()

    def on_open(self) -> None:
        """Connect to the signals of the store's jobs."""
        self._dock.connections.add(_store_jobs.finished, self._show_offer)
        self._dock.connections.add_with_event(_store_jobs.failed, self._on_failed)

    def on_session(self, session: Session | None) -> None:
        """Save the changed steps, and look up the last steps of the new subject, ``session``."""
        self._save()
        self._session = session
        every = self._dock.viewer.layers
        if new := [
            one for one in every if _study_fingerprint(one) and one not in _earlier_series_steps
        ]:
            _earlier_series_steps.update(dict.fromkeys(new))
            _submit_in_order(partial(_recall_series, new))
        if session is not None and _stored_steps_of(session):
            _store_jobs.join(_BLOCKING_SECONDS)  # So that the dock is laid out only once.
        self._show_offer()

    def on_change(self) -> None:
        """Restart the debounce timer that writes the steps, and update the button."""
        self._debounce.start()
        self._show_offer()

    def release(self) -> None:
        """Save the changed steps and drop the session, as the dock closes."""
        self._save()
        _store_jobs.join(_BLOCKING_SECONDS)
        self._session = None

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the entries that restore and forget last steps. They stay after an edit."""
        guarded = self._dock.guarded
        if (offer := self._offer()) is not None:
            parts.add_action(
                menu, "Use this image's last steps", guarded(self._use), _tooltip_for(offer)
            )
        if self._study_offers():
            parts.add_action(menu, "Use the last steps of all series", guarded(self._use_for_study))
        parts.add_action(
            menu,
            "Forget all remembered steps…",
            guarded(self._forget_all),
            "Each image's last steps are kept on this computer, with no path or identifier",
        )

    def _offer(self) -> Stack | None:
        """Return the subject's earlier steps, or None if it has none or has them already."""
        session = self._session
        if session is None or session not in _stored_steps:
            return None
        earlier = _stored_steps[session].earlier
        return None if earlier == session.stack else earlier

    def _show_offer(self) -> None:
        session = self._session
        is_unedited = session is not None and session.stack == session.opening
        offer = self._offer() if is_unedited else None
        of_study = self._study_offers() if is_unedited else {}
        if of_study:
            self.button.setText(f"Use the last steps of {len(of_study)} series")
            self.button.setToolTip(parts.tooltip(", ".join(layer.name for layer in of_study)))
        elif offer is not None:
            self.button.setText(f"Use this image's last steps ({len(offer)})")
            self.button.setToolTip(parts.tooltip(_tooltip_for(offer)))
        self.setVisible(offer is not None or bool(of_study))

    def _study_offers(self) -> dict[Layer, Stack]:
        """Return the earlier steps of each unedited series; {} if only the subject has any."""
        offers = {}
        for layer in self._dock.viewer.layers:
            session = self._dock.controller.sessions.get(layer)
            earlier = _earlier_series_steps.get(layer)
            is_unedited = session is None or earlier != session.stack == session.opening
            if earlier is not None and is_unedited:
                offers[layer] = earlier
        is_only_subject = self._session is not None and list(offers) == [self._session.layer]
        return {} if is_only_subject else offers

    def _on_click(self) -> None:
        if self._study_offers():
            self._use_for_study()
        else:
            self._use()

    def _use_for_study(self) -> None:
        for layer, stack in self._study_offers().items():
            self._dock.session_of(layer).edit(stack)
        self._show_offer()

    def _use(self) -> None:
        if (offer := self._offer()) is not None:
            self._dock.subject().edit(offer)

    def _save(self) -> None:
        """Write the changed steps of all sessions: steps can be copied to any image."""
        self._debounce.stop()
        sessions = list(self._dock.controller.sessions.values())
        if self._session is not None and self._session not in sessions:  # Its layer has gone.
            sessions.append(self._session)
        _save_changed(sessions)

    def _on_failed(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._dock.message.say(f"These steps will not be remembered: {cause}", warning=True)

    def _forget_all(self) -> None:
        question = "Forget the last steps of every image? Open images keep the steps they have."
        if not parts.confirm(self._dock, "Forget all remembered steps", question):
            return
        self._save()  # Or else an edit from a moment ago would be written afterwards.
        _store_jobs.join()
        LastStepsStore().forget_all()
        for stored in _stored_steps.values():
            stored.earlier = None
        _earlier_series_steps.update(dict.fromkeys(_earlier_series_steps))
        self._show_offer()
        self._dock.message.say("All remembered steps are forgotten.")


def _tooltip_for(offer: Stack) -> str:
    titles = ", ".join(step.title for step in offer) or "no steps"
    return f"When this image was last edited it had: {titles}. Undo takes them back."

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

_QUIET_MILLISECONDS = 1000
_PATIENCE_SECONDS = 0.1
_store_jobs = Jobs(writes=True)
_SLOT = "last steps"
"""One slot for all docks, so that reads and writes keep their order."""


def _in_order(work: Callable[[], object], patience: float = 0) -> None:
    _store_jobs.submit(_SLOT, work, lambda _: None, patience)


class _Memory:
    """What is remembered of one session's image.

    ``earlier`` are the steps that the image had before this session, once they have been read.
    """

    def __init__(self, session: Session) -> None:
        self.earlier: Stack | None = None
        self._store = LastStepsStore()
        self._image: bytes | None = None
        self._in_study = _study_fingerprint(session.layer)
        self._saved = session.opening
        _in_order(partial(self._recall, session.layer))

    def save(self, session: Session) -> None:
        """Start writing the session's steps, if they have changed."""
        if session.stack == self._saved:
            return
        self._saved = session.stack
        is_edited = session.stack != session.opening
        _in_order(partial(self._write, session.stack if is_edited else None))

    def _recall(self, layer: Image) -> None:
        with suppress(Exception):  # A lazy array fails with its own library's errors.
            self._image = fingerprint(layers.levels(layer)[-1], layer.rgb)
            self.earlier = self._store.recall(self._image)

    def _write(self, edited: Stack | None) -> None:
        if self._image is None:  # Its pixels could not be read.
            return
        # Edits that were all taken back leave the store as it was found.
        stack = self.earlier if edited is None else edited
        for image in filter(None, (self._in_study, self._image)):
            if stack is None:
                self._store.forget(image)
            else:
                self._store.remember(image, stack)


def _study_fingerprint(layer: Layer) -> bytes:
    """A study's series are also known by one slice, so that their steps are found unread."""
    noted = layers.facts(layer)
    return noted["series"]["fingerprint"] if "series" in noted and not layer.source.parent else b""


_of_series: WeakKeyDictionary[Layer, Stack | None] = WeakKeyDictionary()
"""The steps that each series had before its study was opened."""


def _recall_series(found: list[Layer]) -> None:
    store = LastStepsStore()
    for layer in found:
        _of_series[layer] = store.recall(_study_fingerprint(layer))


_memories: WeakKeyDictionary[Session, _Memory] = WeakKeyDictionary()


def _memory_of(session: Session) -> _Memory | None:
    """None for an image that cannot be opened again, such as a script's array or a duplicate."""
    if session not in _memories:
        source = session.layer.source
        was_opened = source.path or source.sample or "modality" in layers.facts(session.layer)
        if was_opened and source.parent is None:
            _memories[session] = _Memory(session)
    return _memories.get(session)


def _save_changed(sessions: list[Session]) -> None:
    """Start writing the steps of those that have changed."""
    for session in sessions:
        may_have_changed = session in _memories or session.stack != session.opening
        if may_have_changed and (memory := _memory_of(session)):
            memory.save(session)


class _SavingAtTheEnd:
    """When napari's window closes, its docks are not told, but the viewer's controller is."""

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
        self._quiet = timer(self, _QUIET_MILLISECONDS, lambda: self._save())
        dock.controller.part(_SavingAtTheEnd)
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.release)
        self.hide()

    def on_open(self) -> None:
        """The dock was opened."""
        self._dock.connections.add(_store_jobs.finished, self._show_offer)
        self._dock.connections.add_with_event(_store_jobs.failed, self._on_failed)

    def on_session(self, session: Session | None) -> None:
        """Another image, or none, is the dock's subject."""
        self._save()
        self._session = session
        every = self._dock.viewer.layers
        if new := [one for one in every if _study_fingerprint(one) and one not in _of_series]:
            _of_series.update(dict.fromkeys(new))
            _in_order(partial(_recall_series, new))
        if session is not None and _memory_of(session):
            _store_jobs.join(_PATIENCE_SECONDS)  # So that the dock is laid out only once.
        self._show_offer()

    def on_change(self) -> None:
        """The steps changed. They are written once they have rested for a moment."""
        self._quiet.start()
        self._show_offer()

    def release(self) -> None:
        """The dock is closing."""
        self._save()
        _store_jobs.join(_PATIENCE_SECONDS)
        self._session = None

    def add_menu_entries(self, menu: QMenu) -> None:
        """Add the offer, which outlasts the button, and forgetting."""
        guarded = self._dock.guarded
        if (offer := self._offer()) is not None:
            parts.add_action(menu, "Use this image's last steps", guarded(self._use), _tip(offer))
        if self._study_offers():
            parts.add_action(menu, "Use the last steps of all series", guarded(self._use_for_study))
        parts.add_action(
            menu,
            "Forget all remembered steps…",
            guarded(self._forget_all),
            "Each image's last steps are kept on this computer, with no path or identifier",
        )

    def _offer(self) -> Stack | None:
        session = self._session
        if session is None or session not in _memories:
            return None
        earlier = _memories[session].earlier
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
            self.button.setToolTip(parts.tooltip(_tip(offer)))
        self.setVisible(offer is not None or bool(of_study))

    def _study_offers(self) -> dict[Layer, Stack]:
        """For the series that are still unedited; nothing if only the subject has any."""
        offers = {}
        for layer in self._dock.viewer.layers:
            session = self._dock.controller.sessions.get(layer)
            earlier = _of_series.get(layer)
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
        """Write what has changed. Steps can be copied to images that were never the subject."""
        self._quiet.stop()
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
        for memory in _memories.values():
            memory.earlier = None
        _of_series.update(dict.fromkeys(_of_series))
        self._show_offer()
        self._dock.message.say("All remembered steps are forgotten.")


def _tip(offer: Stack) -> str:
    titles = ", ".join(step.title for step in offer) or "no steps"
    return f"When this image was last edited it had: {titles}. Undo takes them back."

"""Write files in the background. Only `Writes.cancel` stops a write."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from psygnal import Signal

from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.progress import Cancelled
from napari_tonescale.viewer.events.jobs import Jobs

Work = Callable[[], list[str]]
"""A function that writes a file, and returns notes for the user."""
_PATIENCE_SECONDS = 0.2
_targets_in_use: set[Path] = set()


class Writes(Jobs):
    """The background writes of one dock.

    ``ended`` is emitted for each write, with a message and whether that is a warning.
    """

    ended = Signal(str, bool)

    def __init__(self) -> None:
        super().__init__(writes=True)

    @property
    def task(self) -> str:
        """A description of the pending writes, for the progress display."""
        oldest, *others = self.slots
        return f"Writing {oldest} and {len(others)} more" if others else f"Writing {oldest}"

    def start(self, target: Path, work: Work) -> None:
        """Run ``work``, which writes ``target``. A quick write has ended when this returns."""
        resolved = target.resolve()
        if resolved in _targets_in_use:
            raise FileError(f"{target.name} is still being written; choose another name, or wait")
        _targets_in_use.add(resolved)

        def report(outcome: tuple[str, bool]) -> None:
            _targets_in_use.discard(resolved)
            self.ended.emit(*outcome)

        self.submit(target.name, partial(_outcome, target.name, work), report, _PATIENCE_SECONDS)


def _outcome(name: str, work: Work) -> tuple[str, bool]:
    """Run ``work``, and return a message on how it ended and whether that is a warning."""
    try:
        notes = work()
    except Cancelled:
        return f"Cancelled: {name} was not written.", False
    except TonescaleError as error:
        return f"Not saved. {error}", True
    except Exception as error:  # A lazy array fails with its own library's errors.
        return f"Not saved. {name}: {one_line(error)}", True
    if notes:
        return f"Saved {name}. {' '.join(notes)}", True
    return f"Saved {name}", False

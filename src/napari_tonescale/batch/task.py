"""One image of a batch, from reading to writing, or skipping it if an earlier run finished it."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from napari_tonescale.errors import FileError, TonescaleError, one_line
from napari_tonescale.io.files import clear_drafts, entries, file_errors
from napari_tonescale.io.images import exports
from napari_tonescale.io.images.finding import Found
from napari_tonescale.io.images.resampling import resample
from napari_tonescale.io.images.scan import Scan
from napari_tonescale.io.images.writers import ownership
from napari_tonescale.io.images.writing import toned
from napari_tonescale.stack.stack import Stack


@dataclass
class Summary:
    """The outcome of a job of `apply_to_files`.

    Attributes
    ----------
    written : list of pathlib.Path
        The outputs that it wrote.
    skipped : list of pathlib.Path
        The outputs that were already there from the same job.
    problems : list of str
        One line for each input that failed or was left out.
    notes : list of str
        What is amiss with images that were written, such as gantry tilt.
    passed_over : list of pathlib.Path
        The files that are not images which can be read, outputs of earlier jobs, and reports.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from tempfile import TemporaryDirectory
    >>> import napari_tonescale as ts
    >>> ct = files("pydicom") / "data" / "test_files" / "CT_small.dcm"
    >>> with TemporaryDirectory() as folder:
    ...     first, second = ts.apply_to_files(ct, folder), ts.apply_to_files(ct, folder)
    >>> len(first.written), len(second.written), len(second.skipped)
    (1, 0, 1)
    """

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)

    def add(self, other: "Summary") -> None:
        """Append the lists of another summary to this one's.

        Parameters
        ----------
        other : Summary
            Its items are appended to this one's.
        """
        for name, items in vars(other).items():
            getattr(self, name).extend(items)


class _Marks(NamedTuple):
    """A job's fingerprints, one of which is written into each of its outputs.

    ``partial`` is written if some of the input could not be read. The ``earlier`` ones are what
    version 0.2 wrote for the same job.
    """

    complete: str
    partial: str
    earlier_complete: str
    earlier_partial: str


def _job_marks(inputs: list[Path], stack: Stack | None, dtype: str) -> _Marks:
    """Return a job's fingerprints. They stay the same while its stack, dtype and input do."""
    paths = [path for top in inputs for path in (top, *entries(top, "**/*"))]
    # The modification times of a Zarr store's folders change when Finder or Explorer looks inside.
    files = [path for path in paths if not path.is_dir()]
    complete, partial = _digests(files, stack, dtype)
    earlier_complete, earlier_partial = _digests(paths, stack, dtype)
    return _Marks(complete, partial, earlier_complete, earlier_partial)


def _digests(paths: list[Path], stack: Stack | None, dtype: str) -> tuple[str, str]:
    """Return the marks of a complete and of a partial output, cut from one hash of the job."""
    states = []
    for path in paths:
        status = path.stat()
        states.append((path.name, status.st_size, status.st_mtime_ns))
    saved = None if stack is None else stack.to_dict()
    digest = hashlib.sha256(json.dumps([saved, dtype, states]).encode()).hexdigest()
    return digest[:16], digest[16:32]


@dataclass(frozen=True)
class Task:
    """Read one image, apply the stack and write the result, unless that is already done.

    A task can be pickled for a worker, and run again if that worker stops. ``may_be_folder`` lets a
    volume become a folder of PNG slices.
    """

    image: Found
    target: Path
    form: exports.Format
    stack: Stack | None
    dtype: str
    overwrite: bool
    may_be_folder: bool
    resamples: bool = False
    spacing: tuple[float, ...] | None = None

    def __call__(self) -> Summary:
        summary = Summary()
        try:
            # Without resampling only the dtype is hashed, so that older outputs' marks match.
            settings = f"{self.dtype} resampled {self.spacing}" if self.resamples else self.dtype
            marks = _job_marks(self.image.paths, self.stack, settings)
            if not self.overwrite and (finished := self._finished_output(marks)):
                return Summary(skipped=[finished])
            for place in self.places:
                clear_drafts(place)
            self._write(marks, summary)
        except TonescaleError as error:
            summary.problems.append(str(error))
        except Exception as error:  # A lazy file fails late, with its own library's errors.
            summary.problems.append(f"{self.image.paths[0].name}: {one_line(error)}")
        return summary

    @property
    def places(self) -> list[Path]:
        """The possible output paths. Only reading tells whether a PNG is one file or a folder."""
        if self.may_be_folder:
            return [self.target, exports.output_path_for(self.target, has_slices=True)]
        return [self.target]

    def _finished_output(self, marks: _Marks) -> Path | None:
        """Return this job's output if it exists and is complete; raise if another job's exists."""
        existing = next(filter(Path.exists, self.places), None)
        if existing is None:
            return None
        mark = ownership.job_mark_of(existing)
        if mark not in marks:
            raise FileError(f"{existing.name}: exists, from another job; --overwrite replaces it")
        read_all_input = mark in (marks.complete, marks.earlier_complete)
        if read_all_input and ownership.is_whole(existing):
            return existing
        return None

    def _write(self, marks: _Marks, summary: Summary) -> None:
        scans = self.image.load(summary.problems)
        if len(scans) > 1:
            summary.problems.append(
                f"{self.image.name}: incomplete time points or echoes were left out"
            )
        mark = marks.partial if summary.problems else marks.complete
        for scan in scans[:1]:  # There is none if no file could be read.
            with file_errors(self.image.paths[0]):
                if self.resamples:
                    scan = self._resampled(scan, summary)
                stack = scan.stack if self.stack is None else self.stack
                picture, remarks = toned(scan, stack, self.dtype, self.form, mark)
            target = self.places[-1] if picture.slices else self.target
            if self.form == "png" and picture.slices and not self.may_be_folder:
                raise FileError(f"{target.name}: a PNG holds one slice; give a folder, or use TIFF")
            notes = exports.write_image(target, picture, self.form)
            summary.written.append(target)
            summary.notes += [f"{scan.name}: {note}" for note in (*scan.warnings, *notes, *remarks)]

    def _resampled(self, scan: Scan, summary: Summary) -> Scan:
        if scan.is_oriented and len(scan.spacing) > 2:
            return replace(resample(scan, spacing=self.spacing), name=scan.name)
        summary.notes.append(
            f"{scan.name}: not resampled, since it is no volume with a known place"
        )
        return scan

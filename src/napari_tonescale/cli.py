"""The ``tonescale`` command. Subcommands import what they need, so ``--help`` is instant."""

import argparse
import errno
import glob
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_tonescale._version import __version__
from napari_tonescale.errors import (
    AmbiguousError,
    IsJndCurveError,
    TonescaleError,
    TonescaleWarning,
    one_line,
)

if TYPE_CHECKING:
    from napari_tonescale import DisplayProfile, Summary
    from napari_tonescale.display.display import Display, Linearization

_MAX_NAMES_SHOWN = 50
_TABLE_OPTIONS = (
    "method",
    "palette",
    "target",
    "levels",
    "driving_levels",
    "max_luminance",
    "ratio",
    "gamma",
    "noise",
)
_READING_OPTIONS = (
    "ambient",
    "unit",
    "level_column",
    "luminance_column",
    "level_range",
    "sheet",
    "viewing_light",
    "halftoned",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. Bad input is reported in one line, with the exit status 1."""
    _prepare_streams()
    options = _parser().parse_args(arguments)
    try:
        status = options.run(options) or 0
        sys.stdout.flush()
        return status
    except OSError as error:
        # A broken pipe: the reader, such as head, has closed it. Windows reports EINVAL.
        if error.errno not in (errno.EPIPE, errno.EINVAL) or error.filename:
            raise
        sys.stdout = io.StringIO()  # Python would flush the closed pipe again as it ends.
        return 141  # 128 + SIGPIPE, as a shell reports it; 0 would hide a job that failed.
    except (TonescaleError, MemoryError) as error:
        print(f"tonescale: {one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("tonescale: interrupted", file=sys.stderr)
        return 130


def _prepare_streams() -> None:
    """Give stdout and stderr a sink if there is no console, and let them print any character."""
    sys.stdout = sys.stdout or io.StringIO()
    sys.stderr = sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a redirected report in its code page, which lacks δ and the like.
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")


def _expand_wildcards(paths: list[Path]) -> list[Path]:
    """Return paths with each ``*`` and ``?`` expanded, which cmd and PowerShell leave to us."""
    found: list[Path] = []
    for path in paths:
        pattern = str(path).replace("[", "[[]")  # A bracket is no wildcard in those shells.
        matches = [] if os.path.lexists(path) else sorted(glob.glob(pattern))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tonescale",
        description="Window, linearize and halftone CT and MR images. "
        "A research tool, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"napari-tonescale {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_view_command(commands)
    _add_list_command(commands)
    _add_apply_command(commands)
    _add_linearize_command(commands)
    _add_assess_command(commands)
    _add_doctor_command(commands)
    return parser


def _add_view_command(commands: Any) -> None:
    view = commands.add_parser("view", help="open images in napari, with the dock")
    view.add_argument(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="files or folders (default: a sample CT)",
    )
    view.set_defaults(run=_view)


def _add_list_command(commands: Any) -> None:
    listing = commands.add_parser("list", help="list the series of a folder")
    listing.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    listing.set_defaults(run=_list)


def _add_apply_command(commands: Any) -> None:
    apply = commands.add_parser("apply", help="run saved steps on a file, a series or a tree")
    apply.add_argument("source", type=Path, metavar="IN", help="an image file, or a folder")
    apply.add_argument(
        "target",
        type=Path,
        metavar="OUT",
        help="a .png, .tif, .nii, .nii.gz or .zarr; else a folder",
    )
    apply.add_argument(
        "--steps",
        "--stack",
        dest="stack",
        type=Path,
        metavar="FILE",
        help="saved steps (default: each file's own presentation)",
    )
    apply.add_argument(
        "--format",
        choices=("png", "tiff", "nifti", "zarr", "ome-zarr"),
        help="in a folder (default: png)",
    )
    apply.add_argument(
        "--dtype", choices=("uint8", "uint16", "float32"), default="uint8", help="default: uint8"
    )
    apply.add_argument(
        "--series",
        action="append",
        default=[],
        metavar="SERIES",
        help="only this one: its number, or a part of its name; give it again for more",
    )
    apply.add_argument("--resample", action="store_true", help="to an even upright grid, first")
    apply.add_argument(
        "--spacing",
        type=float,
        nargs="+",
        metavar="MM",
        help="of that grid: one step, or z y x (default: the finest)",
    )
    apply.add_argument("--overwrite", action="store_true", help="replace outputs that exist")
    apply.add_argument("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")
    apply.set_defaults(run=_apply)


def _add_linearize_command(commands: Any) -> None:
    linearize = commands.add_parser("linearize", help="write the table that linearizes a display")
    linearize.add_argument(
        "curve", type=Path, metavar="CURVE", help="photometer readings or a JND curve"
    )
    linearize.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help=".csv, .txt or .lut (pacsDisplay), .cal (ArgyllCMS) or .json (a display profile)",
    )
    linearize.add_argument(
        "--format",
        choices=("csv", "pacsdisplay", "cal", "profile"),
        help="default: by the file's suffix",
    )
    _add_display_options(linearize)
    tracking = linearize.add_argument_group("gray tracking")
    tracking.add_argument(
        "--gray-tracking", action="store_true", help="CURVE holds xyY readings of each channel"
    )
    tracking.add_argument(
        "--white", type=float, nargs=2, metavar=("x", "y"), help="default: the panel's own"
    )
    linearize.set_defaults(run=_linearize, default_of=linearize.get_default)


def _add_assess_command(commands: Any) -> None:
    assess = commands.add_parser("assess", help="judge a display, before and after linearizing")
    assess.add_argument("curve", type=Path, metavar="CURVE", help="photometer readings")
    assess.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=".txt, .json or .html (default: print)"
    )
    assess.add_argument(
        "--format", choices=("text", "json", "html"), help="default: by the file's suffix, or text"
    )
    assess.add_argument(
        "--verify", type=Path, metavar="READINGS", help="a second set, measured through the table"
    )
    _add_display_options(assess)
    assess.set_defaults(run=_assess)


def _add_doctor_command(commands: Any) -> None:
    doctor = commands.add_parser("doctor", help="check that this computer draws pictures rightly")
    doctor.add_argument(
        "--verbose",
        action="store_true",
        help="also print the messages of Qt, napari and the driver, which can hold paths",
    )
    doctor.set_defaults(run=_doctor)


def _add_display_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--ambient", type=float, metavar="CD_M2", help="reflected light (default: the file's, or 0)"
    )
    add("--unit", choices=("cd/m2", "fL"), help="of the readings (default: the header's, or cd/m2)")
    add("--level-column", metavar="COLUMN", help="a name, or a number from 1")
    add("--luminance-column", metavar="COLUMN", action="append", help="give it again for repeats")
    add("--level-range", type=float, nargs=2, metavar=("BLACK", "WHITE"), help="such as 0 100")
    add("--white-luminance", type=float, metavar="CD_M2", help="for readings relative to white")
    add("--viewing-light", type=float, metavar="CD_M2", help="for a table of optical densities")
    add("--halftoned", action="store_true", help="those are of a wedge printed through a halftone")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--noise", type=float, help="relative SD of a reading, such as 0.005 (default: estimated)")
    add("--method", choices=("nearest", "uniform"), default="uniform", help="default: uniform")
    add(
        "--palette",
        choices=("gray", "full", "dither"),
        default="gray",
        help="dither, the best on an LCD, keeps fractions; full adds near-grays (default: gray)",
    )
    add(
        "--target",
        choices=("gsdf", "cielab", "linear", "gamma"),
        default="gsdf",
        help="default: gsdf",
    )
    add("--gamma", type=float, help="aim for this gamma rather than the GSDF")
    add("--levels", type=int, default=256, metavar="N", help="rows of the table (default: 256)")
    add(
        "--driving-levels",
        type=int,
        metavar="M",
        help="levels to choose from (default: the display's)",
    )
    add("--max-luminance", type=float, metavar="CD_M2", help="white, with ambient light")
    add("--ratio", type=float, help="white over black, with ambient light")


@contextmanager
def _reporting() -> Iterator[None]:
    """Show progress as a bar on a terminal, and our warnings as single lines."""
    from tqdm import tqdm

    from napari_tonescale.progress import watching

    with tqdm(disable=None, leave=False, delay=0.5) as bar, warnings.catch_warnings():

        def show_progress(task: str, done: int, total: int) -> None:
            if not bar.disable:
                bar.desc = task
                bar.total = total
                bar.update(done - bar.n)

        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            tqdm.write(f"tonescale: warning: {message}", file=sys.stderr)

        warnings.simplefilter("always", TonescaleWarning)
        warnings.showwarning = show_warning
        with watching(show_progress):
            yield


def _list(options: argparse.Namespace) -> None:
    from napari_tonescale.io.images.dicom.series import Series
    from napari_tonescale.io.images.finding import Search

    with _reporting():
        search = Search(_expand_wildcards(options.paths), pictures=True)
        search.require(bool(search.found))
    rows = [["Series", "Size", "Plane", "Kind"]]
    for image in search.found:
        if isinstance(image, Series):
            size = " × ".join(map(str, image.shape[::-1]))
            rows.append([image.title, size, image.plane, image.role])
        else:  # Only reading it would tell more.
            rows.append([image.title, "", "", "file"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _apply(options: argparse.Namespace) -> int:
    from napari_tonescale import apply_to_files, read_stack

    source, *others = _expand_wildcards([options.source])
    if others:
        raise TonescaleError(f"{options.source} names {len(others) + 1} files; give their folder")
    stack = read_stack(options.stack) if options.stack else None
    with _cluster(options.scheduler) as client, _reporting():
        summary = apply_to_files(
            source,
            options.target,
            stack,
            form=options.format,
            dtype=options.dtype,
            overwrite=options.overwrite,
            client=client,
            series=options.series,
            resample=options.resample,
            spacing=options.spacing,
        )
    _print_summary(summary)
    return 1 if summary.problems else 0


def _print_summary(summary: "Summary") -> None:
    for note in summary.notes:
        print(f"tonescale: warning: {note}", file=sys.stderr)
    for problem in summary.problems:
        print(f"tonescale: {problem}", file=sys.stderr)
    if summary.passed_over:
        names = ", ".join(path.name for path in summary.passed_over[:_MAX_NAMES_SHOWN])
        unnamed = len(summary.passed_over) - _MAX_NAMES_SHOWN
        if unnamed > 0:
            names += f" and {unnamed} more"
        print(f"tonescale: passed over {names}", file=sys.stderr)
    counts = f"{len(summary.written)} written, {len(summary.skipped)} already done"
    print(f"{counts}, {len(summary.problems)} failed")


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    """Return a client of the scheduler at ``address``, or without one a context that gives None."""
    if address is None:
        return nullcontext()
    try:
        from distributed import Client

        return Client(address, timeout=10)
    except ImportError:
        raise TonescaleError("--scheduler needs the extra napari-tonescale[distributed]") from None
    except (OSError, ValueError) as error:
        raise TonescaleError(f"no scheduler at {address}: {one_line(error)}") from None


def _linearized(options: argparse.Namespace) -> tuple["Display", "Linearization"]:
    """Read the display's readings, and choose its table as the options say."""
    from napari_tonescale.io.calibration.display_files import read_display

    reading_options = {name: getattr(options, name) for name in _READING_OPTIONS}
    try:
        display = read_display(options.curve, white=options.white_luminance, **reading_options)
    except AmbiguousError as error:
        flags = "--level-column, --luminance-column, --level-range, --white-luminance, --sheet"
        raise AmbiguousError(f"{error} (see {flags})") from None
    table_options = {name: getattr(options, name) for name in _TABLE_OPTIONS}
    return display, display.linearize(**table_options)


def _warn_of_unused(options: argparse.Namespace, subject: str, used: set[str]) -> None:
    """Warn of each option that was given, but that this kind of input does not use."""
    for name in (*_READING_OPTIONS, "white_luminance", "white", *_TABLE_OPTIONS):
        if name not in used and getattr(options, name) != options.default_of(name):
            flag = "--" + name.replace("_", "-")
            warnings.warn(f"{flag} has no effect on {subject}", TonescaleWarning, stacklevel=1)


def _linearize(options: argparse.Namespace) -> None:
    from napari_tonescale import write_lut
    from napari_tonescale.io.files import refuse_input

    refuse_input(options.output, [options.curve])
    with _reporting():
        if options.gray_tracking:
            profile, notes = _profile_from_panel(options)
        else:
            try:
                profile, notes = _profile_from_readings(options)
            except IsJndCurveError:
                profile, notes = _profile_from_jnd_curve(options)
        write_lut(options.output, profile, options.format)
    print("\n".join([f"Wrote {options.output}: {profile.description}", *notes]))


def _profile_from_panel(options: argparse.Namespace) -> tuple["DisplayProfile", list[str]]:
    from napari_tonescale import read_panel

    panel = read_panel(options.curve)
    ambient = options.ambient or 0.0
    tracking = panel.track_gray(options.white, options.gamma, ambient, options.levels)
    _warn_of_unused(options, "gray tracking", {"white", "gamma", "ambient", "levels"})
    return tracking.profile(), [tracking.summary()]


def _profile_from_readings(options: argparse.Namespace) -> tuple["DisplayProfile", list[str]]:
    from napari_tonescale import Report

    display, result = _linearized(options)
    profile = result.profile()
    notes = [*display.notes, *result.notes]
    if result.aim.is_perceptual:  # LUM means nothing for a table that aims at a gamma.
        notes.append(f"Predicted unevenness: LUM {result.assess().lum:.3f}.")
    notes.append(Report.of(display, result).verdict)
    used = {*_READING_OPTIONS, "white_luminance", *_TABLE_OPTIONS}
    _warn_of_unused(options, "luminance readings", used)
    return profile, notes


def _profile_from_jnd_curve(options: argparse.Namespace) -> tuple["DisplayProfile", list[str]]:
    from napari_tonescale import DisplayProfile, read_jnd_curve
    from napari_tonescale.display.judging.jnd_verdict import jnd_verdict

    curve = read_jnd_curve(options.curve)
    keeps_fractions = options.palette == "dither"
    profile = DisplayProfile.from_jnd_curve(curve, options.curve.stem, keeps_fractions)
    _warn_of_unused(options, "a JND curve", {"palette"} if keeps_fractions else set())
    return profile, [jnd_verdict(curve)]


def _assess(options: argparse.Namespace) -> None:
    from napari_tonescale import Report, read_display
    from napari_tonescale.io.files import refuse_input, write_text

    if options.output:
        refuse_input(options.output, filter(None, [options.curve, options.verify]))
    with _reporting():
        display, result = _linearized(options)
        verification = None
        if options.verify:
            verification = read_display(
                options.verify, display.ambient, options.unit, verification=True
            )
        report = Report.of(display, result, verification)
    if options.output:
        write_text(options.output, report.rendered(options.format or options.output.suffix))
    else:
        print(report.rendered(options.format or ""), end="")


def _view(options: argparse.Namespace) -> None:
    from napari_tonescale.io.images.studies import read_study

    with _reporting():
        study = read_study(_expand_wildcards(options.paths)) if options.paths else None
    _require_screen_and_qt("view")
    import napari

    from napari_tonescale.widgets.launch import open_viewer

    viewer = open_viewer(study)  # noqa: F841  # The window closes if this is collected.
    napari.run()


def _doctor(options: argparse.Namespace) -> int:
    from napari_tonescale.doctor.running import examine

    _require_screen_and_qt("doctor")
    report = examine(verbose=options.verbose)
    print(report.text())
    return 0 if report.passed else 1


def _require_screen_and_qt(command: str) -> None:
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(os.environ.get(name) for name in screens):
        raise TonescaleError(f"{command} needs a screen, and DISPLAY is not set")
    try:
        import qtpy  # noqa: F401
    except ImportError:
        raise TonescaleError(f"{command} needs Qt: pip install PySide6 (or PyQt6)") from None

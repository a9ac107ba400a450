"""The process that `running.examine` starts. Its arguments are the report's file and a monitor.

Before each risky stage it saves the report as it should read if the process ended there.
"""

import os
import sys
from pathlib import Path
from typing import Any

import qtpy
from qtpy.QtCore import QSysInfo, QtMsgType, qInstallMessageHandler
from qtpy.QtGui import QOpenGLContext

from napari_tonescale.doctor.report import DoctorReport
from napari_tonescale.io.files import write_text

_SYSTEMS_WITHOUT_SCREEN = ("offscreen", "minimal")


def main(path: Path, monitor: str) -> None:
    """Run the stages, and add what each finds to the report at ``path``."""
    report = DoctorReport.model_validate_json(path.read_bytes())

    def save(problem: str) -> None:
        write_text(path, report.replace(problem=problem).model_dump_json())

    def with_facts(facts: dict[str, str]) -> DoctorReport:
        return report.replace(facts=report.facts | facts)

    qt = f"{qtpy.QT_VERSION} by {qtpy.API_NAME} on {QSysInfo.prettyProductName()}"
    report = with_facts({"Qt": qt})
    save("Python could not load napari.")
    from napari.qt import get_qapp

    from napari_tonescale.doctor import checks, window

    save("Qt cannot open a window: there is no screen, or a system library of Qt's is missing.")
    qInstallMessageHandler(_on_qt_message)
    application = get_qapp()
    report = with_facts({"Window system": application.platformName()})
    if application.platformName() in _SYSTEMS_WITHOUT_SCREEN:
        save("Qt is set to use no screen. Unset QT_QPA_PLATFORM.")
        return

    save("Qt cannot use OpenGL here. A graphics driver with OpenGL 2.1 or later is needed.")
    if not QOpenGLContext().create():
        return

    save("napari could not open its window.")
    viewer = window.open_viewer(monitor)
    report = with_facts(window.facts_of(viewer))
    for name in checks.CHECKS:
        save(f"The program ended during the check “{name}”.")
        finding = checks.run(viewer, name)
        report = report.replace(findings=(*report.findings, finding))
    save("")
    viewer.close()


def _on_qt_message(kind: QtMsgType, _: Any, message: str) -> None:
    print(message, file=sys.stderr, flush=True)
    if kind == QtMsgType.QtFatalMsg:
        os._exit(1)  # Qt would abort, and the system would then offer a crash report.


main(Path(sys.argv[1]), sys.argv[2])

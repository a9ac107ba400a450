"""One dock for the lab's methods."""

from napari.viewer import Viewer
from qtpy.QtWidgets import QWidget

from napari_tonescale.io.files import write_text
from napari_tonescale.model import summary_line
from napari_tonescale.widgets.common import fields, parts
from napari_tonescale.widgets.common.sample_dock import BLOCKING_SECONDS, SampleDock
from napari_tonescale.widgets.lab.methods import METHODS, LabResult, Method


class LabDock(SampleDock[Method]):
    """Layers > Filter > Lab."""

    tab_title = "Lab"

    def __init__(self, napari_viewer: Viewer) -> None:
        self._settings: list[Method] = [method() for method in METHODS]
        super().__init__(napari_viewer, self._settings[0])
        self._svg = ""
        self._forms = [self.form]  # The base class has made the first method's.
        for options in self._settings[1:]:
            self._forms.append(fields.Form(options, self.guarded(self.set_option)))
        self.method = parts.choice(
            [(one.title, i) for i, one in enumerate(self._settings)],
            "Which method to try",
            self._show_method,
        )
        self.about = parts.Text(lines=2)
        self.result = parts.Text(lines=2)
        self.run = parts.button("Run", "Add the result as new layers", self.guarded(self._run))
        self.save = parts.button(
            "Save SVG…", "Write the last tracing to a file", self.guarded(self._save)
        )
        spacer = QWidget()
        self.lay_out(
            self.heading,
            self.method,
            self.about,
            *self._forms,
            parts.row(self.run, self.save),
            self.result,
            spacer,
            growing=spacer,
        )
        self._show_method()

    def open_sample(self) -> None:
        self.options.add_sample(self.viewer)

    def on_options(self) -> None:
        self._settings[self.method.currentIndex()] = self.options

    def _show_method(self) -> None:
        index = self.method.currentIndex()
        self.options = self._settings[index]
        self.form = self._forms[index]
        for form in self._forms:
            form.setVisible(form is self.form)
        self.about.say(summary_line(self.options))
        self._show_result(LabResult([], ""))

    def _run(self) -> None:
        session = self.subject()
        session.jobs.submit("lab", self.options.work(session), self._show_result, BLOCKING_SECONDS)

    def _show_result(self, result: LabResult) -> None:
        self.add_results(result.layers)
        self.result.say(result.summary)
        self._svg = result.svg
        self.save.setVisible(bool(result.svg))

    def _save(self) -> None:
        if path := self.ask_save("Save the tracing", "tracing.svg", "SVG (*.svg)"):
            write_text(path, self._svg)
            self.message.say(f"Saved {path.name}")

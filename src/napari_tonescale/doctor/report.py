"""The doctor's findings, as text for a bug report. The text holds no path and no user name."""

from typing import Literal

from napari_tonescale.model import Frozen

Outcome = Literal["ok", "FAILED", "not checked"]


class Finding(Frozen):
    """The result of one check."""

    name: str
    outcome: Outcome
    detail: str


class DoctorReport(Frozen):
    """Facts about the computer, the findings, and the ``problem`` that cut the checks short."""

    facts: dict[str, str]
    findings: tuple[Finding, ...] = ()
    problem: str = ""

    @property
    def passed(self) -> bool:
        """Whether the checks ran to their end, and none failed."""
        return not self.problem and not self._count("FAILED")

    @property
    def verdict(self) -> str:
        """The report in a sentence or two."""
        if self.problem:
            return f"The checks could not be finished. {self.problem}"
        total = len(self.findings)
        if failed := self._count("FAILED"):
            return f"{failed} of {total} checks failed: pictures can be wrong on this computer."
        if left_out := self._count("not checked"):
            return f"{total - left_out} checks passed, and {left_out} could not be made."
        return f"All {total} checks passed."

    def text(self) -> str:
        """Return the facts, a line for each finding, and the verdict."""
        facts = [f"{name}: {value}" for name, value in self.facts.items()]
        findings = [f"{one.name}: {one.outcome} ({one.detail})" for one in self.findings]
        paragraphs = ["\n".join(lines) for lines in (facts, findings) if lines]
        return "\n\n".join([*paragraphs, self.verdict])

    def _count(self, outcome: Outcome) -> int:
        return sum(finding.outcome == outcome for finding in self.findings)

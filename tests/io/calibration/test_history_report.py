import datetime
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import napari_tonescale as ts
from napari_tonescale.io import settings

FROZEN = Path(__file__).parents[2] / "fixtures" / "checks-v1.json"


@pytest.fixture
def checks_file():
    path = settings.save_profile(ts.DisplayProfile.unlinearized("desk"))
    (path.parent / "checks").mkdir()
    return Path(shutil.copy(FROZEN, path.parent / "checks" / path.name))


@pytest.fixture
def history(checks_file):
    return settings.load_history("desk")


def test_the_frozen_file_shows_its_drift(history):
    assert (
        "Since 2025-01-01, white has changed by -10.0 % and black by +5.0 %." in history.summary()
    )
    lines = {line.label: line for chart in history.charts().values() for line in chart.lines}
    assert lines["white"].x.tolist() == [0, 100]
    assert lines["white"].y == pytest.approx([0, -10])
    assert lines["deviation"].y == pytest.approx([4, 12.5])
    assert lines["level 120"].x.tolist() == [30]
    assert lines["level 120"].y.tolist() == [20]
    assert list(settings.saved_profiles()) == ["desk"]


def test_checks_are_kept_in_order_of_date_and_only_once(history):
    earlier = history.verifications[0].replace(date=datetime.date(2024, 6, 1))
    settings.add_check("desk", earlier)
    settings.add_check("desk", earlier)
    assert settings.load_history("desk").verifications == (earlier, *history.verifications)
    settings.remove_check("desk", earlier)
    assert settings.load_history("desk") == history


def test_a_new_table_is_not_called_drift(history):
    new = history.verifications[0].replace(date=datetime.date(2025, 5, 1), table="another")
    history = history.with_check(new)
    assert not any("Since" in sentence for sentence in history.summary())
    assert [history.table_label(one) for one in history.checks] == [
        "no. 1",
        "off",
        "no. 1",
        "no. 2",
    ]


def test_checks_outlast_a_new_table_but_not_their_profile(history, checks_file):
    settings.save_profile(ts.Display.modelled(1, 100).linearize().profile("desk"))
    assert settings.load_history("desk") == history
    settings.delete_profile("desk")
    assert not checks_file.exists()


@pytest.mark.parametrize("content", ["{", "[]", '{"format": "tonescale-checks", "version": 2}'])
def test_a_file_that_cannot_be_read_is_left_alone(history, checks_file, content):
    checks_file.write_text(content)
    with pytest.raises(ts.FileError, match=f"not kept.*{checks_file.name}"):
        settings.add_check("desk", history.verifications[0])
    settings.delete_profile("desk")
    assert checks_file.read_text() == content


def test_every_form_of_the_report_holds_the_checks(history):
    report = ts.Report("desk", "", {}, (), history=history.replace(profile="<b>desk"))
    text = report.text()
    assert re.search(r"2025-04-11 +no. 1 +315 +1.05 .* 12.5 % +fails for diagnosis", text)
    assert re.search(r"2025-01-31 +off +120 +20.0 % +40.0 % +top left +fails TG18", text)
    assert re.search(r"bottom right +3 +50 +152", text)

    checks = json.loads(report.json())["checks"]
    assert [one["white"] for one in checks["verifications"]] == [350, 315]
    gray = checks["uniformity"][0]["grays"][1]
    assert gray["from_median"] == 20
    assert gray["spread"] == 40

    page = report.html()
    assert "<td>fails TG18</td>" in page
    assert "<b>" not in page
    assert "2025-04-11: Level 60 was left out." in page
    plots = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page, re.DOTALL)]
    assert [len(plot.findall("circle")) for plot in plots] == [2, 4, 3]


def test_a_first_check_is_plotted_inside_its_frame(history):
    first = history.replace(verifications=history.verifications[:1], uniformity=())
    page = ts.Report("desk", "", {}, (), history=first).html()
    heights = [float(y) for y in re.findall(r'cy="(.*?)"', page)]
    assert len(heights) == 3
    assert all(30 < y < 260 for y in heights)

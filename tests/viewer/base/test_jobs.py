import sys

from napari_tonescale.viewer.base.jobs import Jobs


def test_threads_switch_sooner_only_while_a_job_runs(qtbot):
    qtbot.waitUntil(lambda: sys.getswitchinterval() > 0.001)  # Earlier tests' jobs have ended.
    usual = sys.getswitchinterval()
    during = []
    Jobs().submit("slot", sys.getswitchinterval, during.append, patience=60)
    assert during[0] < usual / 10
    assert sys.getswitchinterval() == usual

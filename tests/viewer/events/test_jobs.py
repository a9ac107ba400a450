import sys
import threading

from napari_tonescale.viewer.events.jobs import Jobs


def test_only_the_newest_job_of_a_slot_counts(qtbot):
    jobs, go, results = Jobs(), threading.Event(), []
    jobs.submit("slot", lambda: go.wait() and "old", results.append)
    jobs.submit("slot", sys.getswitchinterval, results.append, patience=60)
    go.set()
    qtbot.wait(50)
    assert results == [sys.getswitchinterval()]


def test_writes_keep_their_order_and_all_report(qtbot):
    jobs, go, written, reported = Jobs(writes=True), threading.Event(), [], []
    jobs.submit("slot", lambda: go.wait() and written.append(1), reported.append)
    jobs.submit("slot", lambda: written.append(2), reported.append)
    qtbot.wait(50)
    go.set()
    jobs.join()
    assert written == [1, 2]
    assert len(reported) == 2
    assert not jobs.busy


def test_turns_come_one_at_a_time_until_they_are_cancelled(qtbot):
    jobs, taken = Jobs(), []
    for number, slot in enumerate("aba"):
        jobs.queue_on_ui_thread(slot, lambda number=number: taken.append(number))
    jobs.cancel("b")
    assert taken == []
    assert jobs.busy
    qtbot.waitUntil(lambda: not jobs.busy)
    assert taken == [0, 2]  # Action 1 was in slot "b".

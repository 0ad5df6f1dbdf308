import threading

import pytest

from napari_curvden.core.work import Work


def count_to_ten(item, work):
    return item + sum(work.steps(10))


@pytest.mark.parametrize("threads", [1, 3])
def test_progress_rises_to_one_in_the_calling_thread(threads):
    seen = []
    work = Work.start(threads, lambda done: seen.append((done, threading.get_ident())))
    assert work.map(count_to_ten, range(5)) == [45, 46, 47, 48, 49]
    done, callers = zip(*seen, strict=True)
    assert list(done) == sorted(done)
    assert done[-1] == pytest.approx(1)
    assert set(callers) == {threading.get_ident()}


@pytest.mark.parametrize("threads", [1, 4])
def test_raising_in_progress_stops_endless_nested_work(threads):
    def stop(done):
        raise InterruptedError

    def forever(item, work):
        while True:
            work.advance()

    with pytest.raises(InterruptedError):
        Work.start(threads, stop).map(lambda _, work: work.map(forever, range(2)), range(2))


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Work.start(4).map(lambda _, work: work.map(lambda n, _: 1 / n, [1, 0]), range(2))

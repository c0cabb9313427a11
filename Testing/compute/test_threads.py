import threading

import pytest
import threadpoolctl

from mrtherm.compute import threads


@pytest.fixture(params=[1, 2, 5], autouse=True)
def cores(request, monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: request.param)


def test_nested_work_keeps_its_order_and_is_done_once():
    done = []

    def row(n):
        return threads.each(lambda m: done.append((n, m)) or 10 * n + m, range(7))

    assert threads.each(row, range(9)) == [[10 * n + m for m in range(7)] for n in range(9)]
    assert len(done) == 63


def test_a_task_that_no_thread_is_free_for_is_done_once_by_whoever_needs_it():
    go_on, calls = threading.Event(), []
    blocking = [threads.Task(go_on.wait) for _ in range(threads._pool()._max_workers)]
    try:
        task = threads.Task(lambda: calls.append(threading.current_thread()) or 7)
        assert (task.result(), task.result(), calls) == (7, 7, [threading.current_thread()])
    finally:
        go_on.set()
    assert all(one.result() for one in blocking)


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.each(lambda n: 1 / n, [3, 2, 1, 0])


def test_blas_gets_its_threads_back():
    import numpy  # noqa: F401

    def counts():
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

    threads._blas_controller.cache_clear()
    with threadpoolctl.threadpool_limits(2):
        before = counts()
        with threads.one_blas_thread():
            assert 1 in counts()
        assert counts() == before

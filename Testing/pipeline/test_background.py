import threading
from functools import partial

import pytest

import mrtherm as mt
from mrtherm.pipeline import background
from mrtherm.pipeline.background import in_background


@pytest.fixture(autouse=True, params=[1, 2])
def cores(request, monkeypatch):
    monkeypatch.setattr(background, "core_count", lambda: request.param)
    yield request.param
    assert not any("recorder" in thread.name for thread in threading.enumerate())


def test_jobs_are_done_in_order_and_only_a_few_wait():
    done = []
    with in_background() as hand_over:
        for number in range(200):
            hand_over(partial(done.append, number))
            assert number - len(done) < 3
    assert done == list(range(200))


@pytest.mark.parametrize("later", [0, 1, 9])
def test_a_jobs_error_reaches_the_caller_and_no_later_job_is_done(later):
    done = []
    with pytest.raises(ZeroDivisionError), in_background() as hand_over:
        hand_over(lambda: 1 / 0)
        for number in range(later):
            hand_over(partial(done.append, number))
    assert not done


def test_cancelling_waits_for_the_job_in_hand_and_drops_the_rest(cores):
    begun, done = threading.Event(), []

    def slow():
        begun.set()
        threading.Event().wait(0.3 * (cores - 1))
        done.append("slow")

    with pytest.raises(mt.Cancelled), in_background() as hand_over:
        hand_over(slow)
        hand_over(partial(done.append, "next"))
        begun.wait()
        raise mt.Cancelled
    assert done == (["slow"] if cores == 2 else ["slow", "next"])

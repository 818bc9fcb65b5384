"""Trials a second on two workers and on one, start-up included; the best of three runs."""

import time

import fieldnet as fn
from tests.bench.tools import report, timed


def run():
    task = fn.Task("full_rank", {"q": 257, "size": 64}, trials=40_000, batch=200)
    fn.sweep(fn.Task("full_rank", task.parameters, trials=1), workers=1)
    ((one,), slow), ((two,), fast) = (
        timed(lambda n=n: fn.sweep(task, workers=n), 3, time.perf_counter) for n in (1, 2)
    )
    assert one == two
    report(
        "two workers over one", slow / fast, least=1.7, note=f"{task.trials / fast:.0f} a second"
    )

"""The memory of a long job, and how soon one past the limits is refused."""

import numpy as np
import pytest

import fieldnet as fn
from tests.bench.planner import star
from tests.bench.tools import in_process, report, timed

# The table is the caller's own, at 8 bytes a reading, and counts too.
HISTOGRAM = """
import sys, time
import networkx as nx, numpy as np, fieldnet as fn
rows, feedback = int(sys.argv[1]), sys.argv[2] == "True"
star = fn.WiredNetwork(nx.star_graph(50), senders=range(1, 51), receiver=0)
table = np.random.default_rng(0).integers(40, size=(rows, 50))
values = fn.compute(star, table, fn.Histogram(), feedback=feedback).values
assert all(np.array_equal(values[:, v], (table == v).sum(axis=1)) for v in range(40))
print(time.process_time())
"""


def run():
    rows = 200_000
    for feedback in (True, False):
        in_process("-c", HISTOGRAM, 2000, feedback)  # compiles the kernels
        idle = in_process("-c", HISTOGRAM, 10, feedback)[2]
        seconds, _, peak = in_process("-c", HISTOGRAM, rows, feedback)
        note = f"peak {peak:.0f} MB, of which {idle:.0f} for ten rows; {float(seconds):.0f} s"
        name = f"histogram, feedback={feedback}: bytes a reading"
        report(name, (peak - idle) * 2**20 / (50 * rows), most=40, note=note)
    table = np.random.default_rng(0).integers(90_000, size=(rows, 50))

    def refused():
        with pytest.raises(fn.InputError, match="limit"):
            fn.compute(star(50), table, fn.Histogram())

    report("seconds to refuse a histogram of 90,000 values", timed(refused, 2)[1], most=1)

"""The memory of a linear network's channel, with ten times the senders."""

import tracemalloc

import fieldnet as fn
from tests.bench.tools import carry, report, timed

NETWORKS = {
    "sum channel": lambda k: fn.sum_network(257, k),
    "line": lambda k: fn.line_network(257, k),
    "three layers": lambda k: fn.layered_network(257, [k, 3, 3]),
    "random, acyclic": lambda k: fn.random_network(257, k + 1, k, cyclic=False),
    "random, cyclic": lambda k: fn.random_network(257, k + 1, k),
    "random, cyclic, F_2": lambda k: fn.random_network(2, k + 1, k, width=1),
}


def megabytes(network):
    tracemalloc.start()
    carry(fn.to_sum_channel(network), 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def run():
    for name, build in NETWORKS.items():
        megabytes(build(40))
        small, large = megabytes(build(500)), megabytes(build(5000))
        seconds = timed(lambda build=build: fn.to_sum_channel(build(5000)))[1]
        note = f"{large:.0f} MB, {seconds:.1f} s"
        report(f"{name}: memory at 5,000 senders, over 500", large / small, most=12, note=note)

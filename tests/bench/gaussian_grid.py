"""The sum channel and `compute` on seeded random MACs, of 2 to 100 senders and 5 to 25 dB."""

import numpy as np

import fieldnet as fn
from tests.bench.gaussian import bits_of
from tests.bench.tools import report
from tests.oracles import fair_bits

CASES = 12


def cases():
    """Yield one case from each twelfth of both ranges, paired at random."""
    rng = np.random.default_rng(0)
    crowds, levels = ((rng.permutation(CASES) + rng.random(CASES)) / CASES for _ in range(2))
    yield from zip(np.rint(2 * 50**crowds).astype(int).tolist(), (5 + 20 * levels).tolist())


def measure(senders, snr_db, seed):
    network, bits = fn.gaussian_mac(senders, snr_db=snr_db), fair_bits(senders)
    channel, limit = fn.to_sum_channel(network, rng=seed), network.bottleneck().value
    x = np.random.default_rng(seed).integers(channel.q, size=(senders, channel.symbols_per_block))
    right = np.array_equal(channel.transmit(x).sums, x.sum(axis=0) % channel.q)
    readings = bits.sample(65536, seed)
    result = fn.compute(network, readings, fn.Sum(), bits, seed)
    assert np.array_equal(result.values, readings.sum(axis=1))
    theorem = fn.computation_rate(network, fn.Sum(), bits)
    return channel.share_of_cut * right, result.rate / theorem, limit - bits_of(channel)


def run():
    grid = list(cases())
    found = np.array([measure(*case, seed) for seed, case in enumerate(grid)])
    for (senders, snr_db), (channel, job, _) in zip(grid, found):
        report(f"K = {senders}, {snr_db:.1f} dB: channel", channel, note=f"compute {job:.3f}")
    for name, shares in zip(["channel, share of C+", "compute, share of Theorem 5"], found.T):
        senders, snr_db = grid[int(shares.argmin())]
        note = f"K = {senders}, {snr_db:.1f} dB; median {np.median(shares):.3f}"
        report(f"{name}: worst", shares.min(), note=note)
    # The floor of 0.92 at 15 dB is a gap of 0.2 bits, and the gap hardly depends on the SNR.
    report("channel: most bits below C+", found[:, 2].max(), most=0.2)

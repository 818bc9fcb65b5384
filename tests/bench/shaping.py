"""What a shaping lattice would add on the MAC, K = 10, block 16,384, 15 dB.

The most reliable rows of the polar code carry no message. Each sender sets them, by the polar
decoder, to bring its signal nearest to zero, so they span a coarse lattice that is rounder than
the cube. The receiver decodes them with the rest and throws them away.
"""

import functools
import math

import numpy as np

import fieldnet as fn
from fieldnet.fields.modular import modulus
from fieldnet.gaussian.lattice import design_lattice, gaussian_risks, likelihoods
from fieldnet.polar.polar_code import PolarDecoder
from fieldnet.polar.transform import draw_multipliers, forward
from tests.bench.gaussian import channel_of
from tests.bench.tools import report, report_failures, timed

SENDERS, BLOCK, POWER, Q, CHECKS = 10, 16384, 10**1.5, 17, 3
AIM, RISK = 0.19, 0.5  # the deviation sought, in turns, and the worst row that is left free


def centred(turns):
    return turns - np.rint(turns)


class Shaped:
    def __init__(self):
        rng, self.multipliers = np.random.default_rng(0), draw_multipliers(0, BLOCK, Q)
        shaping = gaussian_risks(Q, BLOCK, (AIM,)) < RISK
        self.nearest = PolarDecoder(Q, self.multipliers, ~shaping, 1)
        trials = [self.quantise(np.zeros(BLOCK, np.int64), rng.random(BLOCK)) for _ in range(8)]
        self.spread = 1.004 * np.std(trials)
        self.blur = self.spread * math.sqrt(SENDERS / (1 + SENDERS * POWER))
        self.code = design_lattice(Q, SENDERS, BLOCK, (self.blur,), 0.01, 0)
        self.rows = np.flatnonzero(~self.code.shape.known & ~shaping)
        self.symbols = len(self.rows) - CHECKS
        self.checks = rng.integers(Q, size=(CHECKS, self.symbols))

    def quantise(self, rows, dither):
        priors = likelihoods(-dither, Q, np.full(BLOCK, AIM))
        return centred(next(self.nearest.candidates(priors, rows)) / Q + dither)

    def signal(self, message, dither):
        rows = np.zeros(BLOCK, np.int64)
        rows[self.rows] = np.r_[message, self.checks @ message % Q]
        return self.quantise(rows, dither)

    def decode(self, phases):
        priors = likelihoods(phases, Q, np.full(BLOCK, self.blur))
        for word in self.code._decoder.candidates(priors, np.zeros(BLOCK, np.int64)):
            rows = forward(word, self.multipliers, modulus(Q))[self.rows]
            if np.array_equal(self.checks @ rows[:-CHECKS] % Q, rows[-CHECKS:]):
                return rows[:-CHECKS]
        return None


designed = functools.cache(Shaped)


def shaped_block_fails(rng):
    shaped = designed()
    x, dithers = rng.integers(Q, size=(SENDERS, shaped.symbols)), rng.random((SENDERS, BLOCK))
    gain = math.sqrt(POWER) / shaped.spread
    signals = gain * np.array([shaped.signal(*pair) for pair in zip(x, dithers)])
    assert (signals**2).mean() <= POWER
    heard = signals.sum(axis=0) + rng.standard_normal(BLOCK)
    phases = centred(SENDERS * POWER / (1 + SENDERS * POWER) * heard / gain - dithers.sum(axis=0))
    return not np.array_equal(shaped.decode(phases), x.sum(axis=0) % Q)


def run():
    bits, cubic = designed().symbols * math.log2(Q) / BLOCK, channel_of("MAC")
    limit, plain = cubic.network.bottleneck().value, cubic.rate * math.log2(cubic.q)
    report("share of C+(1/K + P), shaped", bits / limit, note=f"cubic {plain / limit:.3f}")
    report("gain in dB, of 1.53", (bits - plain) * 20 * math.log10(2))
    (tally,), seconds = timed(lambda: fn.sweep(fn.Task(shaped_block_fails, trials=200), workers=1))
    report_failures("shaped", tally, 0.01)
    report("seconds a block", seconds / tally.trials)

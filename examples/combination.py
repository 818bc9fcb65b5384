"""Theorem 2: the rate of the best integer combination of two senders, against their gain ratio.

The senders do not know the gains. The rate peaks where the ratio is a simple fraction.
"""

import argparse
import math

import numpy as np

import fieldnet as fn

SNR_DB = 25


def theorem(ratio):
    gains = [1, ratio]
    coefficients = fn.best_coefficients(gains, snr_db=SNR_DB)
    return coefficients, fn.compute_and_forward_rate(gains, coefficients, snr_db=SNR_DB)


def measure(ratio, block, blocks, rng):
    """Return the bits a use of the blocks that were decoded rightly."""
    coefficients, limit = theorem(ratio)
    channel = fn.CombinationChannel([1, ratio], coefficients, snr_db=SNR_DB, block=block, rng=rng)
    x = rng.integers(channel.q, size=(2, blocks * channel.symbols_per_block))
    run = channel.transmit(x)
    same = np.asarray(run.output) == coefficients @ x % channel.q
    right = int(same.reshape(blocks, -1).all(axis=1).sum())
    rate = right * channel.symbols_per_block * math.log2(channel.q) / run.uses
    print(f"{ratio:6.3f} {coefficients.tolist()!s:>9} {rate:9.3f} {limit:10.3f} {right:3}/{blocks}")
    return rate


def draw(ax, ratios, measured):
    every = np.linspace(min(ratios), max(ratios), 601)
    ax.plot(every, [theorem(ratio)[1] for ratio in every], label="Theorem 2, best coefficients")
    plain = [fn.compute_and_forward_rate([1, ratio], [1, 1], snr_db=SNR_DB) for ratio in every]
    ax.plot(every, plain, "--", label="Theorem 2, the plain sum")
    ax.plot(ratios, measured, "o", color="C3", label="fieldnet, measured")
    ax.set(xlabel="gain ratio h₂ / h₁", ylabel="bits per channel use", ylim=(0, 5.6))
    ax.set_title(f"Compute-and-forward from two senders at {SNR_DB} dB")
    ax.legend(loc="upper left", frameon=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    parser.add_argument("--quick", action="store_true", help="three short runs")
    args = parser.parse_args()
    ratios = np.linspace(-1, 2, 3 if args.quick else 37)
    rng = np.random.default_rng(0)
    print(f"{'ratio':>6} {'a':>9} {'measured':>9} {'Theorem 2':>10} right")
    measured = [measure(ratio, 256 if args.quick else 4096, 4, rng) for ratio in ratios]
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure((7, 4.2), dpi=110, layout="constrained")
        draw(figure.subplots(), ratios, measured)
        figure.savefig(args.plot)

"""Lemma 2: exact integer sums over the modulo-q sum channel, at close to their entropy."""

import argparse
import math

import numpy as np
from scipy import stats

import fieldnet as fn

SENDERS, Q, FAILURE, LARGE = 10, 11, 0.01, 2**31 - 1
BITS = fn.IndependentSources([[0.5, 0.5]] * SENDERS)
SHIFTED = "No term is negative: sender 1 sends 4 - 2·S, and the receiver takes the 4 off again."
COUNTED = "A sender marks whether it read 0, and whether it read 1. The count of 2 follows."


def through_g(function, source, readings, note):
    """Lemma 2's first step: map each reading into a large prime field, add, and map back."""
    g = fn.FieldEmbedding(function, source, q=LARGE)
    terms = [g.embed(sender, column) for sender, column in enumerate(readings.T)]
    y = sum(terms[1:], terms[0])  # the channel adds in F_q
    print(
        f"\n{function!r} in F_{g.q}; the smallest field is F_{fn.smallest_field(function, source)}"
    )
    print(f"  {note}")
    for sender, x in enumerate(terms):
        print(f"  g of sender {sender}", x.tolist())
    print("  their sum    ", y.tolist())
    print("  recovered    ", g.recover(y).tolist())


def compressed(function, source, truth, samples=1000):
    """Its second step: every sender applies the same linear code to its terms."""
    code, readings = fn.design_code(function, source, LARGE, samples), source.sample(samples, 1)
    words = [code.encode(sender, column) for sender, column in enumerate(readings.T)]
    exact = np.array_equal(code.decode(sum(words[1:], words[0])), truth(readings))
    plain = samples * fn.FieldEmbedding(function, source, LARGE).sums
    print(f"  compressed: {code.length} symbols in place of {plain}, {code.construction} code")
    print(f"  efficiency {code.efficiency:.3f}; exact: {exact}")


def show_a_weighted_sum_and_a_type():
    source, weights = fn.IndependentSources([[0.5, 0.3, 0.2]] * 3), [5, -2, 1]
    readings = source.sample(4, rng=0)
    print("readings, a row for each sample", readings.tolist())
    for function, truth, note in [
        (fn.Sum(weights), lambda table: table @ weights, SHIFTED),
        (fn.Histogram(), lambda table: (table[:, :, None] == np.arange(3)).sum(axis=1), COUNTED),
    ]:
        through_g(function, source, readings, note)
        print("  true         ", truth(readings).tolist())
        compressed(function, source, truth)
    print()


def show_exact_and_wrapped():
    readings = BITS.sample(12, rng=0)
    code = fn.design_code(fn.Sum(), BITS, q=Q, samples=12, failure=0)
    y = code.encode(0, readings[:, 0])
    for sender in range(1, SENDERS):
        y = y + code.encode(sender, readings[:, sender])  # the channel adds in F_q
    too_small = fn.to_sum_channel(fn.sum_network(5, SENDERS)).transmit(readings.T).output
    print("true sums        ", readings.sum(axis=1))
    print("decoded over F_11", code.decode(y))
    print("wrapped over F_5 ", np.asarray(too_small))


def normal_approximation(samples):
    """The efficiency that the best code of this length should reach."""
    pmf = stats.binom(SENDERS, 0.5).pmf(range(SENDERS + 1))
    entropy = pmf @ -np.log2(pmf)
    spread = math.sqrt(pmf @ np.log2(pmf) ** 2 - entropy**2)
    extra = spread * math.sqrt(samples) * stats.norm.isf(FAILURE) - math.log2(samples) / 2
    return samples * entropy / (samples * entropy + extra)


def measure(lengths, trials):
    grid = {"senders": SENDERS, "q": Q, "samples": lengths, "failure": FAILURE}
    print(f"\n{'samples':>8} {'rate':>7} {'log q / H':>10} {'efficiency':>11} {'failures':>10}")
    efficiencies = []
    for tally in fn.sweep(fn.grid("source_code", grid, trials=trials), workers=1):
        rate, limit = tally.facts["rate"], tally.facts["rate_limit"]
        efficiencies.append(rate / limit)
        samples, counts = tally.parameters["samples"], f"{tally.failures}/{tally.trials}"
        print(f"{samples:8} {rate:7.3f} {limit:10.3f} {rate / limit:11.3f} {counts:>10}")
    return efficiencies


def draw(ax, lengths, efficiencies):
    ax.axhline(1, color="black", label="Lemma 2's limit")
    ax.plot(lengths, list(map(normal_approximation, lengths)), "--", label="normal approximation")
    ax.plot(lengths, efficiencies, "o-", label="design_code, checksum counted")
    packed = fn.design_code(fn.Sum(), BITS, q=Q, failure=0).efficiency
    ax.axhline(packed, color="grey", ls=":", label="packing, with no check")
    ax.set(xscale="log", xlabel="samples in a codeword", ylabel="efficiency")
    ax.set_title("The sum of 10 fair bits over F₁₁, at 1% failures")
    ax.legend(loc="lower right")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE", help="save a picture")
    parser.add_argument("--quick", action="store_true", help="short codes and few trials")
    args = parser.parse_args()
    show_a_weighted_sum_and_a_type()
    show_exact_and_wrapped()
    lengths = [64, 256] if args.quick else [64, 256, 1024, 4096, 16384]
    efficiencies = measure(lengths, 10 if args.quick else 200)
    if args.plot:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        draw(figure.subplots(), lengths, efficiencies)
        figure.savefig(args.plot)

"""The design of a polar source code: its field, its blocks and its rows."""

import math
from dataclasses import replace

import numpy as np

from fieldnet.base.arrays import Floats
from fieldnet.base.progress import bar
from fieldnet.computation.checksum import symbols_to_hold
from fieldnet.computation.codecs import stacking
from fieldnet.computation.codecs.polar import Blueprint, digit_tables
from fieldnet.computation.models import Model
from fieldnet.computation.source_code import Specification
from fieldnet.polar.evolution import source_risks
from fieldnet.polar.polar_code import list_size, rows_to_reveal

# A butterfly costs q², so larger fields use bit planes.
LARGEST_POLAR_FIELD = 1031
_LONGEST_PLANE = 8192


def _digit_entropy(table: Floats) -> float:
    """Return a digit's entropy, rounded so that no platform's logarithm can change a design."""
    shares = table / (table.sum(axis=1, keepdims=True) + 1e-300)
    return round(float(-(table * np.log2(shares + 1e-300)).sum()), 4)


def _plane_blocks(entropies: list[float], sums: int, samples: int, bits: int) -> int:
    """Return the number of blocks that should cost least.

    Long blocks polarise better, but a word takes one row from each, and must fill its limbs.
    """
    spread = sum(math.sqrt(max(0.0, h * (1 - h))) for h in entropies)
    fewest, costs = -(-samples // _LONGEST_PLANE), []
    for blocks in range(fewest, min(samples, fewest + 400) + 1):
        n = -(-samples // blocks)
        height = sum(entropies) + 2.2 * spread / math.sqrt(math.sqrt(n)) + 16 * len(entropies) / n
        limbs = math.floor(blocks * height / bits)
        slack = 0.35 * height / sums / (limbs * bits) if limbs else bits / (blocks * height)
        costs.append((height * (1 + slack), blocks))
    return min(costs)[1]


def design_blueprint(spec: Specification, models: list[Model], beat: int) -> Blueprint | None:
    """Return the design, or None if it could not be shorter than `beat` symbols."""
    q, senders, samples, failure, key = spec.q, spec.senders, spec.samples, spec.failure, spec.key
    radix, bits = q if q <= LARGEST_POLAR_FIELD else 2, stacking.limb_bits(q, senders)
    if radix != q and not bits:
        return None
    tables = [digit_tables(model.joint, radix) for model in models]
    entropies = [_digit_entropy(table) for digits in tables for table in digits]
    if samples * sum(entropies) >= (beat - 1) * (round(math.log2(q), 6) if radix == q else bits):
        return None
    if radix == q:
        blocks = -(-samples // (16384 if q <= 32 else 5000 if q <= 300 else 1024))
    else:
        blocks = _plane_blocks(entropies, len(models), samples, bits)
    n = -(-samples // blocks)
    size = list_size(n, radix) if spec.list_decoding else 1
    # A digit that is all but certain, or all but uniform, takes a token share of the failures.
    shares = [1.0 if 1e-4 < h < 0.999 or radix == q else 0.02 for h in entropies]
    budget = failure / (blocks * sum(shares))
    single = radix == q and blocks * len(models) == 1
    checks = 0 if single else symbols_to_hold(math.ceil(12 / max(budget, 1e-30)), radix)

    heights, weights = np.zeros((len(models), n), np.int64), iter(shares)
    with bar("code design", len(shares)) as progress:
        for height, digits in zip(heights, tables):
            for digit, table in enumerate(digits):
                risks, allowed = source_risks(table, n, key), budget * next(weights)
                # A digit with no rows has no checks either, and so no list.
                if math.fsum(risks) > allowed / 2:
                    revealed = rows_to_reveal(risks, allowed, size)
                    revealed[np.argmax(risks)] = True
                    height[revealed] = digit + 1
                progress.update()
    blueprint = Blueprint(radix, heights, checks, size)
    if radix == q:
        return blueprint
    words, limbs = stacking.best_shape([h for _, h in blueprint.sent_rows()] * blocks, bits)
    return replace(blueprint, words=words, limbs=limbs)

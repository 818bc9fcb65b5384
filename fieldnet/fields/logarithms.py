"""The polynomial of GF(p^m), and the tables of logarithms that its arithmetic looks up."""

import functools
from typing import Any, NamedTuple

import flint
import numpy as np

from fieldnet.base.arrays import Array, Ints

# Powers are made this many at a time, so that their digits stay in the processor's cache.
_BLOCK = 1024


def _polynomial(number: int, p: int) -> Any:
    digits = []
    while number:
        number, digit = divmod(number, p)
        digits.append(digit)
    return flint.nmod_poly(digits, p)


@functools.cache
def conway_polynomial(p: int, m: int) -> int:
    """Return the Conway polynomial of GF(p^m), which is galois's default, from FLINT's table."""
    coefficients = flint.fq_default_ctx(p, m, fq_type="FQ_NMOD").modulus().coeffs()
    return sum(int(digit) * p**place for place, digit in enumerate(coefficients))


@functools.cache
def is_irreducible(polynomial: int, p: int) -> bool:
    """Return whether a polynomial over F_p has no proper factor."""
    _, factors = _polynomial(polynomial, p).factor()
    return [power for _, power in factors] == [1]


def primitive_root(p: int) -> int:
    """Return the least number whose powers are all the nonzero residues modulo a prime."""
    shorter = [(p - 1) // int(factor) for factor, _ in flint.fmpz(p - 1).factor()]
    return next(root for root in range(1, p) if all(pow(root, power, p) != 1 for power in shorter))


@functools.cache
def primitive_element(p: int, m: int, polynomial: int) -> int:
    """Return the least element whose powers are all the nonzero elements."""
    modulus = _polynomial(polynomial, p)
    cycle = p**m - 1
    shorter = [cycle // int(factor) for factor, _ in flint.fmpz(cycle).factor()]
    return next(
        element
        for element in range(p, cycle + 1)
        if all(_polynomial(element, p).pow_mod(power, modulus) != 1 for power in shorter)
    )


def _powers(p: int, m: int, polynomial: int) -> Ints:
    """Return the first p^m - 1 powers of the primitive element."""
    modulus = _polynomial(polynomial, p)
    root = _polynomial(primitive_element(p, m, polynomial), p)
    images = [root * _polynomial(p**place, p) % modulus for place in range(m)]
    step = np.array([[int(image[place]) for place in range(m)] for image in images], np.float64)
    block = np.eye(1, m)
    while len(block) < min(_BLOCK, p**m):
        block = np.vstack([block, block @ step % p])
        step = step @ step % p
    powers = []
    for _ in range(0, p**m, len(block)):
        digits = block.astype(np.int64)
        digits -= digits // p * p
        powers.append(digits @ p ** np.arange(m))
        block = digits @ step
    return np.concatenate(powers)[: p**m - 1]


class Logarithms(NamedTuple):
    """The tables of a field of `order` q, to the base of its primitive element g.

    Attributes:
        log: By element. That of 0 is 2(q - 1), past the sum of any two others.
        exp: g^i for i < 2(q - 1), then zeros: ``exp[log[a] + log[b]]`` is always a·b.
        zech: log(1 + g^i) for i < 2(q - 1). Empty in characteristic 2, where a sum is an XOR.
    """

    order: int
    log: Array
    exp: Array
    zech: Array


@functools.lru_cache(maxsize=64)
def logarithms(p: int, m: int, polynomial: int) -> Logarithms:
    """Return the tables of GF(p^m)."""
    powers = _powers(p, m, polynomial)
    cycle = len(powers)
    log = np.full(cycle + 1, 2 * cycle, np.uint32)
    log[powers] = np.arange(cycle)
    exp = np.zeros(4 * cycle + 1, np.uint32)
    exp[: 2 * cycle] = np.tile(powers, 2)
    if p == 2:
        return Logarithms(cycle + 1, log, exp, np.empty(0, np.uint32))
    plus_one = powers - powers % p + (powers + 1) % p
    return Logarithms(cycle + 1, log, exp, np.tile(log[plus_one], 2))

"""The rank of a plain array of residues."""

from fieldnet.base.arrays import Ints
from fieldnet.fields.lookup import as_field


def rank(a: Ints, q: int) -> int:
    """Return the rank of `a`."""
    return as_field(q).rank(a)

"""Source codes as plain data, and back."""

from typing import Any

import numpy as np

from fieldnet.base import checks
from fieldnet.computation.codecs.polar import Blueprint, SyndromeCode
from fieldnet.computation.codecs.stacking import limb_bits
from fieldnet.computation.functions import Histogram, ModuloSum, Sum
from fieldnet.computation.source_code import SourceCode, Specification
from fieldnet.computation.sources import IndependentSources, JointSource
from fieldnet.computation.statistics import Maximum, Mean, Median, Minimum, Mode, Variance
from fieldnet.fields.primes import prime
from fieldnet.storage.rules import in_range, require

_FUNCTIONS = {
    "sum": Sum,
    "histogram": Histogram,
    "modulo sum": ModuloSum,
    "mean": Mean,
    "variance": Variance,
    "minimum": Minimum,
    "maximum": Maximum,
    "median": Median,
    "mode": Mode,
}


def code_data(code: SourceCode) -> dict[str, Any]:
    """Return a source code as plain data. The rows that it sends are stored, not designed anew."""
    spec, function, source = code.spec, code.function, code.source
    arguments = {
        name: getattr(function, name) for name in ("weights", "p") if hasattr(function, name)
    }
    name = next(name for name, kind in _FUNCTIONS.items() if isinstance(function, kind))
    return {
        "function": {"name": name, "arguments": arguments},
        "source": {
            name: getattr(source, name) for name in ("pmf", "pmfs") if hasattr(source, name)
        },
        **{name: getattr(spec, name) for name in ("q", "samples", "failure", "key", "side")},
        "blueprint": vars(code._body.blueprint) if isinstance(code._body, SyndromeCode) else None,
    }


def code_from(data: dict[str, Any]) -> SourceCode:
    """Undo `code_data`."""
    spec = Specification(
        _FUNCTIONS[data["function"]["name"]](**data["function"]["arguments"]),
        (JointSource if "pmf" in data["source"] else IndependentSources)(**data["source"]),
        prime(data["q"]),
        checks.whole(data["samples"], "samples"),
        checks.real(data["failure"], "failure", 0, 1),
        checks.whole(data["key"], "key"),
        checks.whole(data["side"], "side", 0, 1),
    )
    if data["blueprint"] is None:
        return SourceCode(spec, None, None)
    plan, models = Blueprint(**data["blueprint"]), spec.models() or []
    count, block = plan.heights.shape
    require(plan.radix in (2, spec.q) and plan.radix < 2**15, "the radix is out of range")
    require(count == len(models) and 0 < block <= spec.samples, "the rows do not fit the sums")
    require(in_range(plan.heights, 63) and spec.failure, "the rows are out of range")
    sizes = np.array([plan.checks, plan.list_size, plan.limbs])
    require(in_range(sizes, 4097) and 0 <= plan.words <= 2**24, "a size is out of range")
    code = SourceCode(spec, plan, models)
    if isinstance(code._body, SyndromeCode) and plan.radix != spec.q:
        room = plan.limbs * limb_bits(spec.q, spec.senders)
        require(code._body.fullest <= room, "the rows do not fit the words")
    return code

"""Reports, for a person or as JSON."""

import json
import math
from typing import Any


def as_json(fields: dict[str, Any]) -> str:
    """Return strict JSON, in which an infinite rate is null."""
    finite = {k: None if isinstance(x, float) and math.isinf(x) else x for k, x in fields.items()}
    return json.dumps(finite, default=str, allow_nan=False)

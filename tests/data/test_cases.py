"""Files in the shape of real exports, with their answers in cases.json."""

import json
from fractions import Fraction

import numpy as np
import pytest

import fieldnet as fn
from tests.oracles import ROOT

FOLDER = ROOT / "tests" / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())
FACTS = {
    "columns": lambda table: list(table.columns),
    "row_sums": lambda table: [
        float(total * Fraction(table.step)) for total in np.ma.sum(table.values, axis=1).tolist()
    ],
    "nodes": len,
    "links": lambda graph: graph.number_of_edges(),
    "directed": lambda graph: graph.is_directed(),
    "total_capacity": lambda graph: graph.size("capacity"),
    "positions": lambda found: {str(node): list(point) for node, point in found.items()},
}


@pytest.mark.filterwarnings("ignore::fieldnet.FieldnetWarning")
@pytest.mark.parametrize("name", CASES)
def test_each_case_is_read_right(name):
    case = CASES[name]
    expected = {key: case[key] for key in case.keys() - {"kind", "reader", "may_refuse"}}
    found = getattr(fn, case["reader"])(FOLDER / name)
    assert {key: FACTS[key](found) for key in expected} == expected

import copy
import pickle

import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import ir

from fieldnet.fields.byte_field import ByteField, addresses, byte_field
from fieldnet.fields.byte_maps import PATHS, usable_paths
from fieldnet.fields.byte_sums import STRIP, sum_strips
from fieldnet.fields.byte_tiles import SHAPES, emit_sweep
from fieldnet.fields.span import Span
from tests.fields.oracles import binary_product, binary_reduce

DEGREES = [1, 2, 3, 4, 8, 11, 16]
seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("path", usable_paths())
@pytest.mark.parametrize("degree", DEGREES)
def test_every_path_multiplies_as_polynomials_do(degree, path):
    field = ByteField(degree, byte_field(degree).polynomial, path)
    rng = np.random.default_rng(degree)
    shapes = [(0, 3, 8), (3, 0, 70), (2, 2, 0), (5, 3, 2), (9, 70, 62), (4, 33, 64), (7, 65, 130)]
    shapes += [(5, 34, 4096 + 6), (13, 3, 5120), (9, 31, 1100), (9, 9, 5120), (4, 33, 330)]
    for height, inner, length in shapes:
        count = 8 * length // field.bits
        a = rng.integers(field.order, size=(height, inner)) * (rng.random(inner) < 0.8)
        b = rng.integers(field.order, size=(inner, count))
        framed = np.full((height, length + 2), 7, np.uint8)
        field.product(a, field.pack(b), out=framed[:, 1:-1])
        assert np.array_equal(field.unpack(framed[:, 1:-1], count), binary_product(a, b, field))
        assert (framed[:, [0, -1]] == 7).all()


@pytest.mark.parametrize("degree", DEGREES)
def test_tables_of_sums_multiply_as_polynomials_do(degree):
    field, rng = byte_field(degree), np.random.default_rng(degree)
    for inner in (1, 32, 39):
        a = rng.integers(field.order, size=(3, inner), dtype=np.uint16)
        b = rng.integers(field.order, size=(inner, 8 * 2 * STRIP // field.bits))
        rows, out = field.pack(b), np.ones((3, 2 * STRIP), np.uint8)
        sum_strips(field.doubling, a, addresses(rows), addresses(out), 2 * STRIP)
        assert np.array_equal(out, field.pack(binary_product(a.astype(np.int64), b, field)))


@pytest.mark.parametrize("degree", [1, 4, 8, 11, 16])
def test_a_path_with_one_wrong_table_is_never_used(degree, monkeypatch):
    fastest, good = usable_paths()[0], byte_field(degree)
    if fastest == "portable":
        pytest.skip("this processor has only the portable path")
    assert good.path == 0
    path, rng = PATHS[fastest], np.random.default_rng(degree)
    for _ in range(8):
        # One bit's image is wrong, under one map of one factor.
        factor = rng.integers(256) * 257 % good.order
        plane, which = rng.integers(len(good.maps)), rng.integers(len(good.maps) ** 2)

        def spoiled(images, place=(plane, factor >> 8 * plane & 255, which, 0)):
            images = images.copy()
            images[place] ^= 1
            return path.table(images)

        monkeypatch.setitem(PATHS, fastest, path._replace(table=spoiled))
        assert byte_field.__wrapped__(degree).path > 0


def test_a_product_that_does_not_fit_is_refused():
    rows = np.zeros((2, 3), np.uint8)
    for degree, factors in [(8, [[1]]), (4, [[1, 16]]), (16, [[1, 1]])]:
        with pytest.raises(ValueError, match="cannot multiply"):
            byte_field(degree).product(factors, rows)


def test_the_affine_tables_follow_the_instruction_s_definition():
    images = np.random.default_rng(0).integers(256, size=8, dtype=np.uint8)
    matrix = PATHS["gfni"].table(images).tolist()
    for bit in range(8):
        parities = [(matrix[7 - i] & 1 << bit).bit_count() % 2 for i in range(8)]
        assert sum(parity << i for i, parity in enumerate(parities)) == images[bit]


@pytest.mark.parametrize(
    "path, triple, features, instruction",
    [
        ("gfni", "x86_64-linux-gnu", "+avx2,+gfni", "vgf2p8affineqb"),
        ("gfni512", "x86_64-linux-gnu", "+avx512bw,+gfni", "vgf2p8affineqb"),
        ("ssse3", "x86_64-linux-gnu", "+ssse3", "pshufb"),
        ("neon", "aarch64-linux-gnu", "+neon", "tbl"),
    ],
)
def test_the_paths_of_other_processors_compile(path, triple, features, instruction):
    llvm.initialize_all_targets(), llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(features=features)
    except RuntimeError:
        pytest.skip(f"this LLVM cannot compile for {triple}")
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 6), "sweep")
    builder = ir.IRBuilder(function.append_basic_block())
    for shape in SHAPES:
        emit_sweep(builder, PATHS[path], shape, function.args)
    builder.ret_void()
    module.triple = triple
    assert instruction in machine.emit_assembly(llvm.parse_assembly(str(module)))


@given(st.sampled_from(DEGREES), st.integers(1, 40), st.floats(0.05, 1), seeds)
def test_a_span_knows_what_elimination_knows(degree, size, density, seed):
    field, rng = byte_field(degree), np.random.default_rng(seed)
    unknowns = field.pack(rng.integers(field.order, size=(size, 48)))
    factors = rng.integers(field.order, size=(size + 2, size))
    factors *= rng.random(factors.shape) < density
    rows = np.hstack([field.pack(factors), field.product(factors, unknowns)])
    span = Span(field, size, unknowns.shape[1], skip=1)
    for start in range(0, len(rows), 7):
        before, taken = span.rank, span.add([b"x" + bytes(row) for row in rows[start : start + 7]])
        reduced = binary_reduce(factors[: start + 7], field)
        assert span.rank == before + sum(taken) == len(reduced)
        assert span.known() == [row.argmax() for row in reduced if np.count_nonzero(row) == 1]
        assert np.array_equal(span.solve(), unknowns[span.known()])
        span = copy.deepcopy(span) if start % 2 else pickle.loads(pickle.dumps(span))

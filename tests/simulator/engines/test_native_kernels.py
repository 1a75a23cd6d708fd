"""The kernel compiler against plain CPython. tests/onboard holds real kernels to ARM."""

from array import array

import pytest
from hypothesis import given, strategies as st

from onboard.viper import ptr8, ptr16, ptr32, uint
from simulator.engines import native_kernels
from simulator.engines.native_kernels import compile_kernel

_SCALE = -3


def everything(out: ptr32, small: ptr16, tiny: ptr8, a: int, b: int) -> int:
    """Each construct of the dialect."""
    out[0] = a + b * _SCALE - (a ^ b) + (a & b) - (a | ~b)
    out[1] = (a >> (b & 31)) + ((a & 0xFF) << 7) + -b
    if b:
        out[2] = a // b
        out[3] = a % b
    if b != 0 and a // b > 2:
        out[4] = 1
    elif not (a < b <= 100 or a == 7):
        out[4] = 2
    else:
        out[4] = 3 if a >= 0 else 4
    total = last = 0
    for index in range(a & 7, b & 15):
        if index == 3:
            continue
        total += index
    for last in range(9, a & 7, -2):
        for inner in range(4):
            if inner > last:
                break
            total -= inner
    walker = ptr32(uint(out) + 20)
    while True:
        walker[0] += total
        walker = ptr32(uint(walker) + 4)
        last -= 4
        if last < 0:
            break
    small[1] = ((small[0] + 0x8000) & 0xFFFF) - 0x8000 >> 1
    tiny[1] = tiny[0] >> 1
    return int(total) - 1


def divide(a: int, b: int) -> int:
    return a // b


def as_on_the_board(small: ptr16, a: int) -> int:
    return (a << 16) + small[0]


def calls(a: int) -> int:
    return abs(a)


@pytest.fixture(scope="module")
def compiled():
    return compile_kernel(everything)


_NUMBERS = st.integers(-9, 120) | st.integers(-(2**26), 2**26)


@given(_NUMBERS, _NUMBERS, st.integers(-32768, 32767), st.integers(0, 255))
def test_it_computes_what_cpython_does(compiled, a, b, small, tiny):
    outcomes = []
    for kernel in (everything, compiled):
        buffers = array("i", range(9)), array("h", [small, 0]), bytearray([tiny, 0])
        outcomes.append((kernel(*buffers, a, b), buffers))
    assert outcomes[0] == outcomes[1]


def test_it_wraps_at_32_bits_and_loads_16_unsigned_as_viper_does():
    assert compile_kernel(as_on_the_board)(array("h", [-1]), 0x8000) == -(2**31) + 0xFFFF


def test_wrong_arguments_raise_and_do_not_crash(compiled):
    good = [array("i", range(9)), array("h", [0, 0]), bytearray(2), 1, 1]
    for arguments in (good[:4], [None, *good[1:]], [bytearray(36), *good[1:]], [*good[:4], 1.5]):
        with pytest.raises(TypeError):
            compiled(*arguments)
    with pytest.raises(ZeroDivisionError):
        compile_kernel(divide)(1, 0)
    assert compile_kernel(divide)(-(2**31), -1) == -(2**31)


def test_what_is_not_in_the_dialect_is_named():
    with pytest.raises(SyntaxError, match=r"kernel calls: .*abs\(a\)"):
        compile_kernel(calls)


def test_a_damaged_cache_file_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setattr(native_kernels, "cache_directory", lambda name: tmp_path)
    assert native_kernels._cached("name", lambda: b"first") == b"first"
    assert native_kernels._cached("name", lambda: b"second") == b"first"
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert native_kernels._cached("name", lambda: b"third") == b"third"

"""Study expressions, against Python's arithmetic and hand-worked values."""

import contextlib
import math
import operator

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pyctrl import InputError
from pyctrl.model.formulas import Vocabulary

UNITS = {"x": "m", "p": "Pa", "T": "K", "q": "m3/h", "u[1]": "", "u[2]": "", "a[2].b": "kg"}
VALUES = {"x": 0.7, "p": 6e6, "T": 300, "q": 36, "u[1]": 2, "u[2]": -3, "a[2].b": 5, "time": 90}
SUM, PRODUCT, POWER, ATOM = range(4)
BINARY = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
}


def value_of(text, **definitions):
    return Vocabulary(UNITS, definitions).formula(text)(VALUES)[:, 0].tolist()


def bracketed(term, binding):
    """Only where precedence needs it, so that precedence is what is tested."""
    return term[0] if term[1] >= binding else f"({term[0]})"


def binary(symbol, left, right, gap):
    symbol = "*" if symbol == "/" and abs(right[2]) < 1e-3 else symbol
    binding, apply = BINARY[symbol]
    text = gap.join([bracketed(left, binding), symbol, bracketed(right, binding + 1)])
    return text, binding, apply(left[2], right[2])


def compound(terms):
    """Each term is its text, how tightly that binds, and its value."""
    return st.one_of(
        st.builds(binary, st.sampled_from([*BINARY]), terms, terms, st.sampled_from(["", " "])),
        terms.map(lambda t: (f"-{bracketed(t, PRODUCT)}", SUM, -t[2])),
        terms.map(lambda t: (f"{bracketed(t, ATOM)}^2", POWER, t[2] ** 2)),
        terms.map(lambda t: (f"tanh({t[0]})", ATOM, math.tanh(t[2]))),
        st.builds(lambda a, b: (f"max({a[0]}, {b[0]})", ATOM, max(a[2], b[2])), terms, terms),
        st.builds(lambda a, b: (f"if x > 1 then {a[0]} else {b[0]}", -1, b[2]), terms, terms),
    )


LEAVES = st.one_of(
    st.sampled_from(["x", "u[1]", "u[2]", "a[2].b"]).map(lambda n: (n, ATOM, VALUES[n])),
    st.sampled_from(["0", "3", "2.5", ".5", "1e-1", "1.5E+1"]).map(lambda n: (n, ATOM, float(n))),
)
PIECES = [
    *"()[]{},:.+-*/^<>%'",
    *("x", "u", "a", "T", "b", "0", "1", "2", "1e999", "bar", "degC", "<=", "==", ".^", "time"),
    *("if", "then", "else", "and", "not", "true", "for i in", "i", "sum(", "max(", "size("),
    *("fill(", "steady(", "mod(", "cat(", "sin(", "u[", "1:2"),
]


@settings(max_examples=150)
@given(st.recursive(LEAVES, compound, max_leaves=8))
def test_any_arithmetic_has_pythons_value(term):
    assert value_of(term[0]) == pytest.approx([term[2]], rel=1e-9, abs=1e-9)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map(" ".join) | st.text(max_size=12))
@example("(" * 3000 + "x" + ")" * 3000)
@example("-" * 5000 + "x")
@example("__import__('os').getcwd()")
@example("sum(1:1e15)")
def test_any_text_is_read_or_refused_with_a_message(text):
    for read in (Vocabulary(UNITS).formula, Vocabulary(UNITS).limits):
        with contextlib.suppress(InputError):
            read(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", [-4]),
        ("5 \N{EN DASH} 2 \N{MULTIPLICATION SIGN} \N{MINUS SIGN}1", [7]),
        ("7/2", [3.5]),
        ("sum(u.^2) + u*u", [26]),
        ("2*u .+ 1", [5, -5]),
        ("sum(i*u[i] for i in 1:2)", [-4]),
        ("p - 55 bar", [5e5]),
        ("T - 20 degC", [6.85]),
        ("q - 0.001 m3/s", [32.4]),
        ("time/(1 min)", [1.5]),
        ("if time < 2 min then 1 else 0", [1]),
        ("if 1 min <= time < 80 s then 1 else 0", [0]),
    ],
)
def test_worked_values(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_definitions_build_on_each_other():
    assert value_of("twice[2] + x", weights=[1, 4], twice="2*weights") == pytest.approx([8.7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x +", "ends too early"),
        ("x**2", "unexpected"),
        ("u[3]", "no element 3"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("x + 1 kg", "does not convert"),
        ("u + {1, 2, 3}", "size"),
        ("if u then 1 else 0", "Cannot evaluate"),
        ("a <= 1", "Cannot evaluate"),
        ("loop", "defined in terms of itself"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        value_of(text, loop="loop + 1")


def test_a_unit_may_begin_with_one_over():
    assert value_of("time*7200 1/h") == pytest.approx([180])
    assert value_of("2*1/4") == [0.5]

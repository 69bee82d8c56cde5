"""What rumoca would refuse or get wrong unless the source were rewritten, against closed forms."""

from math import exp

import pytest

import pyctrl
from pyctrl.core.errors import InputError
from pyctrl.model import load
from pyctrl.model.diagram import read_diagram

COMPLEX = """
operator record Z
  Real re, im;
  encapsulated operator 'constructor'
    import Z;
    function of input Real re, im = 0; output Z z(re=re, im=im); algorithm end of;
  end 'constructor';
  encapsulated operator function '*'
    import Z; input Z a, b; output Z c;
  algorithm
    c := Z(a.re*b.re - a.im*b.im, a.re*b.im + a.im*b.re);
  end '*';
end Z;
"""
# Each case: the body of a model, and y at time 1.
CASES = {
    "loop in an algorithm": (
        "Real y; algorithm y := 0; for i in 1:3 loop y := y + i*time; end for;",
        6,
    ),
    "return in a loop": (
        """function f input Real x; output Real y; algorithm y := 0;
        for i in 1:3 loop if x < i then y := i; return; end if; end for; end f;
        Real y = f(1.5*time);""",
        2,
    ),
    "symmetric": ("Real S[2, 2] = symmetric([time, 2; 3, 4]), y = S[2, 1];", 2),
    "operator record": ("Z a = Z(time, 2), b = 3*a*a; Real y = b.re + b.im;", 3),
    "vector of records": (
        """function f input Z z[:]; output Real y = sum(z[k].im for k in 1:size(z, 1)); algorithm
        end f; Z z[2] = {Z(1, time), Z(0, 2)}; Real y = f(z);""",
        3,
    ),
    "record of another class": (
        """record A Real a; end A; record B Real a = 2, b = 3; end B; B given;
        function f input A r; output Real y = r.a; algorithm end f; Real y = f(given);""",
        2,
    ),
    "enumeration and Boolean as sizes": (
        """type E = enumeration(a, b, c); Real v[E], w[Boolean] = {1, 10}, y = v[E.c]*w[true];
        equation for e loop v[e] = Integer(e)*time; end for;""",
        30,
    ),
    "outer variable": (
        "model A outer Real T; Real y = 2*T; end A; inner Real T = 3; A a; Real y = a.y + a.T;",
        9,
    ),
    "rate of a variable that is no state, at the start": (
        "Real x, y = 2*x + time; initial equation der(y) = 0; equation der(x) = 3 - x;",
        7 + exp(-1),
    ),
    "branches in another order": (
        """Real y, z; equation if time > 2 then y = 1; z = 2; assert(false, "");
        else z = 3; y = 4*time; end if;""",
        4,
    ),
}


@pytest.mark.parametrize(("body", "expected"), CASES.values(), ids=CASES)
def test_it_matches_its_closed_form(body, expected, model_of, values_at):
    assert values_at(model_of(body, COMPLEX), 1.0)["y"] == pytest.approx(expected)


def test_events_pass_through_rumoca(model_of, quick_compiler):
    before = """connector In = input Boolean; connector Out = output Boolean;
        block Late Out y = time > 0.5; end Late;
        block Count In u; Integer n(start=0, fixed=true);
        algorithm when {edge(u), initial()} then n := pre(n) + 1; end when; end Count;"""
    body = """Late late; Count count[2]; Real x(start=1, fixed=true), old = delay(time, 0.25);
        parameter Real first(fixed=false); discrete Real once;
        discrete Real held[2](each start=0, each fixed=true);
        initial equation once = first;
        equation der(x) = -x; when initial() then once = 2; end when;
        for i in 1:2 loop connect(late.y, count[i].u); end for;
        when change(late.y) then reinit(x, 2); end when;
        when sample(0.1, 0.4) then for i in 1:2 loop held[i] = i*time; end for;
        elsewhen terminal() then for i in 1:2 loop held[i] = pre(held[i]); end for; end when;"""
    trace = pyctrl.simulate(model_of(body, before), stop=1, step=0.5, backend="builtin")
    found = [trace[name][-1] for name in ("count[2].n", "x", "old", "held[2]", "first")]
    assert found == pytest.approx([2, 2 * exp(-0.5), 0.75, 1.8, 2], rel=1e-5)


def test_a_fault_that_the_model_does_not_reach_blocks_nothing(write, values_at):
    write("Lib/package.mo", "package Lib end Lib;")
    write("Lib/Broken.mo", "within Lib; model Broken Real x\n= ; end Other;")
    write("Lib/Needy.mo", "within Lib; model Needy Missing.Part p; end Needy;")
    parts = "model Good Real y = 3; end Good;\nmodel Bad\nno Modelica here; end Bad;"
    write("Lib/Parts.mo", f"within Lib; package Parts {parts} end Parts;")
    path = write("M.mo", "model M Lib.Parts.Good g; end M;")
    model = load(path, flattener="rumoca")
    assert values_at(model)["g.y"] == 3
    assert sorted(file.name for file in model.source.texts) == ["M.mo", "Parts.mo", "package.mo"]
    assert [part.name for part in read_diagram(model).parts] == ["g"]
    for name, place in (("Parts.Bad", "Parts.mo:3"), ("Broken", "Broken.mo:2")):
        with pytest.raises(InputError, match=f"{place}: Syntax error"):
            load(write("M.mo", f"model M Lib.{name} b; end M;"), flattener="rumoca")

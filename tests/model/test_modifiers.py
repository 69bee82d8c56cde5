"""Modifiers and redeclarations, by chapter 7 of the specification. In each model y is 5."""

import pytest

from pyctrl.core.errors import InputError

CLASSES = """
partial model Law parameter Real k = 1; Real y; end Law;
model Plain extends Law; equation y = k; end Plain;
model Wall extends Law; parameter Real a = 1; equation y = k*a; end Wall;
model Sized parameter Integer n = 1; Real v[n] = ones(n); Real y = sum(v); end Sized;
model Start Real y(start=1, fixed=true); equation der(y) = 0; end Start;
model Pipe replaceable model H = Plain constrainedby Law; H h; Real y = h.y; end Pipe;
model Line replaceable Plain h constrainedby Law; Real y = h.y; end Line;
model Site Pipe p; Line l; Real y = p.y*l.y; end Site;
record Data parameter Real a = 1; parameter Real b = 1; end Data;
model Well parameter Data d; Real y = d.a*d.b; end Well;
package Base
  constant Real c = 1; constant Real twice = 2*c;
  replaceable function f input Real u; output Real v; algorithm v := c*u; end f;
  function g input Real u; output Real v; algorithm v := f(u); end g;
  model Part Real y = c; end Part;
end Base;
package Oil extends Base(c=5); end Oil;
function five input Real u; output Real v; algorithm v := 5*u; end five;
function scale input Real u; input Real k = 1; output Real v; algorithm v := k*u; end scale;
model Cell
  replaceable package P = Base; P.Part part; parameter Real c = P.c; Real t = P.twice/2, g;
  Real y = (c + t + g + P.f(time + 1)/(time + 1) + part.y)/5;
equation
  g = P.g(time + 1)/(time + 1);
end Cell;
model Stack Cell cell; Real y = cell.y; end Stack;
model Pass
  replaceable package P = Base; Cell cell(redeclare package P = P); Real y = cell.y;
end Pass;
model Use replaceable function f = scale; Real y = f(time + 1)/(time + 1); end Use;
"""
MODELS = {
    "redeclared class": "Pipe x(redeclare model H = Wall(a=5));",
    "with a parameter": "parameter Real a = 5; Pipe x(redeclare model H = Wall(a=a));",
    "with a final value": "Pipe x(redeclare model H = Wall(final a=5));",
    "the same class again": "Pipe x(redeclare model H = Plain(k=5));",
    "below an outer modifier": "Pipe x(redeclare model H = Wall(a=2), h(a=5));",
    "in an array": "Pipe p[2](redeclare each model H = Wall(a=5)); Plain x(k=p[2].h.a);",
    "two levels down": "Site x(p(redeclare model H = Wall(a=5)));",
    "with a dotted name": "Site x(p.h.k=5);",
    "dotted names that share a part": "Site x(p.h.k=2.5, l.h.k=2);",
    "dotted attribute": "Start x(y.start=5, y.fixed=true);",
    "dotted inside a redeclaration": "model A replaceable Pipe p; Real y = p.y; end A;"
    "A x(redeclare Pipe p(h.k=5));",
    "in an extends": "model A extends Pipe(redeclare model H = Wall(a=5)); end A; A x;",
    "as an element": "model A extends Pipe; redeclare model H = Wall(a=5); end A; A x;",
    "in a short class": "model A = Pipe(redeclare model H = Wall(a=5)); A x;",
    "a size": "model A replaceable model H = Sized; H h; Real y = h.y; end A;"
    "A x(redeclare model H = Sized(n=5));",
    "a start": "model A replaceable model H = Start; H h; Real y = h.y; end A;"
    "A x(redeclare model H = Start(y(start=5)));",
    "redeclared component": "Line x(redeclare Wall h(a=5));",
    "component two levels down": "Site x(l(redeclare Wall h(a=5)));",
    "component as an element": "model A extends Line; redeclare Wall h(a=5); end A; A x;",
    "component in an extends": "model A extends Line(redeclare Wall h(a=5)); end A; A x;",
    "constraint of a component": "replaceable Plain x constrainedby Law(k=5);",
    "constraint of a class": "replaceable model H = Plain constrainedby Law(k=5); H x;",
    "constraint that stays": "model A replaceable Plain h constrainedby Law(k=5); Real y = h.y;"
    "end A; A x(redeclare Wall h);",
    "constraint of a class that stays": "model A replaceable model H = Plain constrainedby "
    "Law(k=5); H h; Real y = h.y; end A; A x(redeclare model H = Wall);",
    "default that stays": "model A replaceable Plain h(k=5); Real y = h.y; end A;"
    "A x(redeclare Wall h);",
    "default that goes": "model A replaceable Plain h(k=3) constrainedby Law; Real y = h.y; end A;"
    "A x(redeclare Wall h(a=5));",
    "default of a class that goes": "model A replaceable model H = Plain(k=3) constrainedby Law;"
    "H h; Real y = h.y; end A; A x(redeclare model H = Wall(a=5));",
    "modifier between": "model A extends Line(h(k=5)); end A; A x(redeclare Wall h);",
    "redeclared value": "model A replaceable parameter Real k = 1; Real y = k; end A;"
    "A x(redeclare parameter Real k = 5);",
    "redeclared type": "model A replaceable type T = Real(start=1); T y(fixed=true);"
    "equation der(y) = 0; end A; A x(redeclare type T = Real(start=5));",
    "scope of a short class": "parameter Real k = 5; model A = Wall(a=k); A x;",
    "short class of a short class": "model A = Wall(a=2, k=2.5); model B = A(k=2.5); B x;",
    "whole record": "model A Well w(d(a=6)); Real y = w.y; end A; parameter Data mine(a=5);"
    "A x(w(d=mine));",
    "record constructor": "model A Well w(d(a=6)); Real y = w.y; end A; A x(w(d=Data(b=5)));",
    "record in an extends": "model A extends Well(d(a=6)); end A; A x(d=Data(5, 1));",
    "field over a whole record": "model A parameter Data mine(b=2); Well w(d=mine); Real y = w.y;"
    "end A; A x(w(d(a=2.5)));",
    "package that is extended": "package Q = Base(c=5); model A extends Q.Part; end A; A x;",
    "function as an argument": "function at input scale h; output Real v; algorithm v := h(2);"
    "end at; Plain x(k=at(function scale(k=2.5)));",
    "each on one of two arrays": "model A Plain p[2]; end A; A a[3](each p(k={2, 5}));"
    "Plain x(k=a[1].p[2].k);",
    "each of a size that could be dealt out": "model A Plain p[2]; end A; A a[2](each p(k={2, 5}));"
    "Plain x(k=a[1].p[2].k);",
    "a start that is dealt out": "model A Real y[2](each fixed=true); equation der(y) = {0, 0};"
    "end A; A a[3](y(start=fill({2, 5}, 3))); model B Real y; end B; B x(y=a[1].y[2]);",
    "short record": "record Big = Data(a=5); Well x(d=Big());",
    "package": "Cell x(redeclare package P = Oil);",
    "modified package": "Cell x(redeclare package P = Base(c=5)),"
    "z(redeclare package P = Base(c=2));",
    "modified twice": "package Q = Base(c=2); Cell x(redeclare package P = Q(c=5));",
    "short package": "package Q = Base(c=5); Cell x(redeclare package P = Q), z;",
    "package two levels down": "Stack x(cell(redeclare package P = Oil)), z;",
    "modified two levels down": "Stack x(cell(redeclare package P = Base(c=5))), z;",
    "package passed on": "Pass x(redeclare package P = Oil), z;",
    "modified and passed on": "Pass x(redeclare package P = Base(c=5)), z;",
    "package in an extends": "model A extends Cell(redeclare package P = Base(c=5)); end A; A x;",
    "package as an element": "model A extends Cell; redeclare package P = Oil; end A; A x;",
    "package in a short class": "model A = Cell(redeclare package P = Oil); A x;",
    "package in a redeclaration": "model A replaceable Cell h; Real y = h.y; end A;"
    "A x(redeclare Cell h(redeclare package P = Oil));",
    "package in a redeclared class": "model A replaceable model H = Cell; H h; Real y = h.y; end A;"
    "A x(redeclare model H = Cell(redeclare package P = Oil));",
    "package in a constraint": "replaceable Cell x constrainedby Cell(redeclare package P = Oil);",
    "constraint of a package": "replaceable package Q = Base constrainedby Base(c=5); Q.Part x;",
    "modifier of a package": "Cell x(P(c=5));",
    "modifier of a class": "Pipe x(H(k=5));",
    "function of a package": "package Q = Base(redeclare function f = five); Plain x(k=Q.g(1));",
    "function": "Use x(redeclare function f = five), z;",
    "modified function": "Use x(redeclare function f = scale(k=5)), z;",
    "function with a parameter": "parameter Real k = 5; Use x(redeclare function f = scale(k=k));",
    "short function": "function h = scale(k=5); Plain x(k=h(1));",
    "function two levels down": "model A Use u; Real y = u.y; end A;"
    "A x(u(redeclare function f = five));",
    "function of a built-in name": "function max = five; Plain x(k=max(1));",
    "class of the same structure": "model B parameter Real k = 5; Real y = k; end B;"
    "Line x(redeclare B h);",
}


# Those that rumoca gets right, as they stand or respelled.
APPLIED = (
    *("as an element", "component in an extends", "default that stays", "modifier between"),
    *("field over a whole record", "function as an argument", "function with a parameter"),
    *("modified function", "package in a short class", "package passed on", "package"),
    *("redeclared component", "short class of a short class", "short function", "short package"),
    *("short record", "with a dotted name", "dotted names that share a part", "dotted attribute"),
    *("dotted inside a redeclaration", "constraint of a component", "constraint that stays"),
)


@pytest.mark.parametrize("name", MODELS)
def test_it_is_applied_or_refused(name, model_of, values_at):
    if name in APPLIED:
        assert values_at(model_of(MODELS[name], CLASSES))["x.y"] == pytest.approx(5)
    else:
        with pytest.raises(InputError, match=r"M\.mo"):
            model_of(MODELS[name], CLASSES)


def test_a_refusal_has_the_line_and_another_spelling(model_of):
    line = CLASSES.count("\n") + 3
    with pytest.raises(InputError, match=rf"M.mo:{line}: .*'H'.*OpenModelica, or modify the comp"):
        model_of(MODELS["redeclared class"], CLASSES)


def test_a_class_that_is_not_used_is_not_refused(model_of, values_at):
    unused = f"model Other {MODELS['redeclared class']} end Other;"
    assert values_at(model_of("Pipe x(h.k=5);", CLASSES + unused))["x.y"] == 5

"""Write a call for rumoca: of a function, of a record's constructor, or of a built-in function."""

import re
from dataclasses import replace
from itertools import pairwise

from pyctrl.model.frontend.rewrite import functionals, overloading
from pyctrl.model.frontend.rewrite.context import Context
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.signatures import (
    applied,
    bound_inputs,
    counted_inputs,
    inputs_of,
)
from pyctrl.model.frontend.rewrite.typed import (
    NUMBERS,
    Typed,
    Variability,
    variability_of,
)
from pyctrl.model.frontend.syntax import Class, Node
from pyctrl.model.language.operations import SMOOTH_FUNCTIONS

# rumoca cannot resolve `inStream` in an array of components, nor `der` of an expression. They go
# through it as `smooth` with an order that Modelica does not allow.
PASSED_THROUGH = {1: "inStream", 2: "actualStream", 3: "der"}
# It looks for these even in a branch that is ruled out, so there they are packed too.
EVENT_OPERATORS = ("delay", "sample", "pre", "edge", "change", "initial", "terminal")

_ORDERS = {name: order for order, name in PASSED_THROUGH.items()}
_CLOCKED = (
    *("Clock", "previous", "hold", "subSample", "superSample", "shiftSample", "backSample"),
    *("noClock", "interval", "firstTick"),
)
_STATE_MACHINES = ("transition", "initialState", "activeState", "ticksInState", "timeInState")
_REAL = (*SMOOTH_FUNCTIONS, "floor", "ceil", "der", "delay", "semiLinear", "homotopy")
_ON_EACH_NUMBER = (*_REAL, "abs", "sign", "integer", "div", "mod", "rem")
_RESULTS: dict[str, tuple[str | None, int | None]] = {
    **dict.fromkeys(("initial", "terminal", "sample", "rooted"), ("Boolean", 0)),
    **dict.fromkeys(("Connections.isRoot", "Connections.rooted"), ("Boolean", 0)),
    **dict.fromkeys(("ndims", "cardinality"), ("Integer", 0)),
    **dict.fromkeys(("String", "getInstanceName"), ("String", 0)),
    **dict.fromkeys(("Connections.branch", "Connections.root"), (None, None)),
    **{"Connections.potentialRoot": (None, None), "identity": ("Integer", 2)},
    **{"linspace": ("Real", 1), "spatialDistribution": (None, None)},
}
_RANKS = {"scalar": 0, "sum": 0, "product": 0, "vector": 1, "cross": 1, "matrix": 2}
_RANKS |= dict.fromkeys(("diagonal", "outerProduct", "skew", "symmetric"), 2)
_LIKE_LAST = ("pre", "noEvent", "smooth", "transpose", "inStream", "actualStream", "pure")
_OF_STRUCTURE = ("size", "ndims", "cardinality", "rooted", "Connections.")
_PARAMETERS = {
    "homotopy": ("actual", "simplified"),
    "delay": ("expr", "delayTime", "delayMax"),
    "sample": ("start", "interval"),
    "assert": ("condition", "message", "level"),
}


def function_of(writer: Context, node: Node) -> list[Instance]:
    """The path to the class that is called. It is empty for a built-in function."""
    name = node.children[0]
    path = writer.scope.path(name)
    if path and len(path) < len(name.children):
        raise writer.scope.unknown(name.start, name.names, path)
    if path and path[-1].is_component and path[-1].kind != "function":
        if len(path) == 1:  # a variable may have the name of a built-in function
            return []
        raise writer.error(name, f"'{name.dotted}' is not a function. Remove the parentheses.")
    if (
        any(step.is_component and not before.is_component for before, step in pairwise(path))
        and path[0].is_component
    ):
        raise writer.error(
            name, f"'{name.dotted}' names a component of a class. Call it by its class."
        )
    if any(step.sizes for step in path[:-1] if step.is_component):
        raise writer.error(
            name, f"'{name.dotted}' is a function of an array. Call it by its class."
        )
    return path


def arguments_of(node: Node, name: str) -> list[Node]:
    """Those of a built-in function, with the named ones in their places."""
    named = {a.text: a.children[0] for a in node.children[1:] if a.kind == "named"}
    given = [argument for argument in node.children[1:] if argument.kind != "named"]
    return given + [named[key] for key in _PARAMETERS.get(name, ()) if key in named]


def call(writer: Context, node: Node) -> Typed:
    path = function_of(writer, node)
    if not path:
        return _built_in(writer, node, node.children[0].dotted.lstrip("."))
    called = path[-1].meant
    if called.is_external and called.name in SMOOTH_FUNCTIONS and not called.is_component:
        return _built_in(writer, node, called.name)
    if called.name == "loadResource" and node.children[1:]:  # a table resolves the URI itself
        argument = node.children[1]
        return writer.typed(argument.children[0] if argument.kind == "named" else argument)
    if called.kind == "function" and (called.is_component or functionals.takes_functions(called)):
        return functionals.call(writer, node, called)
    given = [writer.typed(a) for a in node.children[1:] if a.kind != "named"]
    named = {a.text: writer.typed(a.children[0]) for a in node.children[1:] if a.kind == "named"}
    if isinstance(called.primitive, Class) and len(given) == 1:
        number = writer.of_type(node.children[1], "Integer", None)
        return replace(number, text=f"({number.text})", base=called.primitive)
    if called.kind == "record" and (
        own := overloading.constructed(writer, node, called, given, named)
    ):
        return own
    if called.kind not in ("function", "record"):
        raise writer.error(
            node, f"'{node.children[0].dotted}' is a {called.kind}. Call a function."
        )
    is_open = any("replaceable" in step.prefixes for step in path)
    if "partial" in called.classes[-1].prefixes and not is_open:
        raise writer.error(node, f"'{node.children[0].dotted}' is partial. Call a complete one.")
    before = "".join(f"{step.name}." for step in path[:-1] if step.is_component)
    for name, stand_in in bound_inputs(called).items():
        if writer.in_function or name in [each.name for each in inputs_of(called)[: len(given)]]:
            continue
        named.setdefault(name, Typed(before + stand_in.name, variability=Variability.PARAMETER))
    return applied(writer, node, called, given, named)


def _built_in(writer: Context, node: Node, name: str) -> Typed:
    nodes = arguments_of(node, name)
    is_clocked = name in _CLOCKED or (name == "sample" and len(nodes) == 1)
    if is_clocked or name in _STATE_MACHINES:
        what = "Clocks" if is_clocked else "State machines"
        message = f"{what} are not supported without OpenModelica: {writer.quoted(node)}."
        raise writer.error(node, f"{message} Install it, or use 'when'.")
    if nodes and nodes[0].kind == "comprehension":
        inner = writer.comprehension(nodes[0])
        array = replace(inner, text=f"{{{inner.text}}}")
        count = len(nodes[0].children) - 1
        rank = None if inner.rank is None else inner.rank - count
        if name == "array":
            return array
        return replace(inner, text=f"{name}({inner.text})", rank=rank)
    given = [writer.typed(argument) for argument in nodes]
    _check_arguments(writer, node, name, given)
    texts = [value.text for value in given]
    if name in ("cross", "skew", "delay", "linspace"):  # for which rumoca refuses Integers
        texts = [f"1.0*({t})" if (name, k) != ("linspace", 2) else t for k, t in enumerate(texts)]
    found = _result(writer, node, name, given)
    if (
        name == "size"
        and texts[1:]
        and texts[1].isdigit()
        and (size := _known_size(writer, nodes[0], int(texts[1])))
    ):
        return replace(found, text=size)
    if name == "size" and texts[1:] == ["1"] and writer.home and writer.in_function:
        counted = {each.name: count for each, count in counted_inputs(writer.home)}
        if texts[0] in counted:
            return replace(found, text=counted[texts[0]])
    if name in ("Integer", "pure"):
        return replace(found, text=f"({texts[0]})")
    if name == "getInstanceName":
        steps = writer.scope.instance.lineage[1:]
        model = writer.program.name.rpartition(".")[2]
        return replace(found, text=f'"{".".join([model, *(step.name for step in steps)])}"')
    if name == "array":
        return replace(found, text=f"{{{', '.join(texts)}}}")
    if name == "String" and given and isinstance(given[0].base, Class):
        literals = given[0].base.literals
        choices = (f'if {texts[0]} == {k} then "{n}" else ' for k, n in enumerate(literals, 1))
        return replace(found, text=f'({"".join(choices)}"")')
    if name in _ORDERS:
        return replace(found, text=f"smooth(-{_ORDERS[name]}, {texts[0]})")
    if name in EVENT_OPERATORS and writer.packed:
        like = "true" if found.base == "Boolean" else texts[0]
        return replace(found, text=f"({', '.join([like, f'{chr(34)}{name}{chr(34)}', *texts])})")
    texts += [
        f"{a.text} = {writer.typed(a.children[0]).text}"
        for a in node.children[1:]
        if a.kind == "named" and name not in _PARAMETERS
    ]
    return replace(found, text=f"{name}({', '.join(texts)})")


def _known_size(writer: Context, array: Node, axis: int) -> str:
    """That of a constant, which rumoca cannot use in a dimension."""
    if (
        array.kind == "array"
        and axis == 1
        and all(n.kind != "comprehension" for n in array.children)
    ):
        return str(len(array.children))
    if array.called == "fill" and axis < len(array.children) - 1:
        return f"({writer.size(array.children[axis + 1])})"
    if array.kind != "reference" or any(part.children for part in array.children):
        return ""
    path = [] if array.names[0] in writer.iterators else writer.scope.path(array)
    if not path or variability_of(path[-1]) != Variability.CONSTANT or axis > len(path[-1].sizes):
        return ""
    if any(step.sizes for step in path[:-1]):
        return ""
    size, scope = path[-1].sizes[axis - 1]
    if size.kind != "colon":
        return f"({writer.in_scope(scope).size(size)})"
    for given in path[-1].attribute("")[:1]:
        if given.modifier.value and not given.whole:
            return _known_size(writer.in_scope(given.scope), given.modifier.value, axis)
    return ""


def _check_arguments(writer: Context, node: Node, name: str, given: list[Typed]) -> None:
    fault = ""
    if name in ("initial", "terminal", "getInstanceName"):
        fault = "takes no argument" * bool(given)
    elif not given:
        fault = "needs an argument" * (name in _ON_EACH_NUMBER or name in _LIKE_LAST)
    elif name in _ON_EACH_NUMBER and name != "delay":
        fault = "takes numbers" * any(value.base not in (None, *NUMBERS) for value in given)
    elif name == "Integer":
        fault = "takes an enumeration" * isinstance(given[0].base, str | Instance)
    elif name == "sample":
        fault = "takes parameters" * any(v.variability == Variability.VARYING for v in given)
    elif name == "delay" and given[1:]:
        fault = "needs a parameter as its last argument" * (
            given[-1].variability == Variability.VARYING
        )
    elif name in ("inStream", "actualStream", "cardinality"):
        argument = node.children[1]
        path = writer.scope.path(argument) if argument.kind == "reference" else []
        if name == "cardinality":
            fault = "takes a connector" * (not path or path[-1].kind != "connector")
        else:
            fault = "takes a stream variable" * all("stream" not in s.prefixes for s in path)
    limits = [float(value.text) for value in given[1:] if re.fullmatch(r"[\d.]+", value.text)]
    if name == "delay" and limits[1:] and limits[0] > limits[1]:
        fault = "is longer than its own maximum"
    if name == "der" and given and node.children[1].kind == "reference":
        is_discrete = any(
            "discrete" in step.prefixes for step in writer.scope.path(node.children[1])
        )
        fault = fault or "takes a continuous Real" * (is_discrete or given[0].base == "Integer")
    if name in (*EVENT_OPERATORS, *_ORDERS) and writer.in_function:
        fault = "cannot be used in a function"
    if fault:
        raise writer.error(node, f"{name}() {fault}. Correct {writer.quoted(node)}.")


def _result(writer: Context, node: Node, name: str, given: list[Typed]) -> Typed:
    variability = max((value.variability for value in given), default=Variability.CONSTANT)
    if name.startswith(_OF_STRUCTURE):
        variability = Variability.CONSTANT
    elif name in ("initial", "terminal", "sample"):
        variability = Variability.VARYING
    bases, ranks = [value.base for value in given], [value.rank for value in given]
    widest = None if None in ranks else max((rank or 0 for rank in ranks), default=0)
    common = "Real" if "Real" in bases else None if None in bases or not bases else bases[0]
    base, rank = bases[-1] if bases else None, ranks[-1] if ranks else None
    if name in _RESULTS:
        base, rank = _RESULTS[name]
    elif name in _ON_EACH_NUMBER:
        base = "Real" if name in _REAL else "Integer" if name in ("sign", "integer") else common
        base, rank = None if name in ("floor", "ceil", "delay") else base, widest
    elif name in _RANKS:
        base, rank = common, _RANKS[name]
    elif name in ("min", "max"):
        base, rank = common, widest if given[1:] else 0
    elif name in ("edge", "change", "Integer"):
        base = "Integer" if name == "Integer" else "Boolean"
    elif name == "size":
        base, rank = "Integer", 0 if given[1:] else 1
    elif name in ("zeros", "ones"):
        base, rank = "Integer", len(given)
    elif name == "fill" and given:
        base, rank = bases[0], None if ranks[0] is None else ranks[0] + len(given) - 1
    elif name in ("cat", "array", "promote"):
        base, rank = None, rank if name == "cat" else None
    elif name not in _LIKE_LAST:
        raise writer.scope.unknown(node.start, node.children[0].names, [])
    return Typed("", base, rank, variability)

"""Functions as arguments. The function that takes one is written anew for each that it is given."""

from pyctrl.model.frontend.rewrite.context import Context
from pyctrl.model.frontend.rewrite.definitions import Passed
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.signatures import applied, copied, inputs_of
from pyctrl.model.frontend.rewrite.typed import Typed, base_of
from pyctrl.model.frontend.syntax import Node


def takes_functions(called: Instance) -> bool:
    return any(each.kind == "function" for each in inputs_of(called))


def call(writer: Context, node: Node, called: Instance) -> Typed:
    """Of a function that takes functions, or of one that was passed in."""
    passed = _named(writer, node, called)
    values = dict(passed.bound)
    free = [each for each in inputs_of(passed.function) if each.name not in values]
    inputs = {each.name: each for each in free}
    positional = [argument for argument in node.children[1:] if argument.kind != "named"]
    given = dict(zip(inputs, positional, strict=False))
    given |= {a.text: a.children[0] for a in node.children[1:] if a.kind == "named"}
    if len(given) < len(node.children) - 1 or not given.keys() <= inputs.keys():
        raise writer.error(node, f"{writer.quoted(node)} does not fit the function's inputs.")
    functions = {}
    for name, argument in given.items():
        if inputs[name].kind == "function":
            functions[name] = _argument(writer, argument)
            values |= {f"{name}__{key}": value for key, value in functions[name].bound.items()}
        else:
            values[name] = writer.typed(argument)
    function = _variant(writer, passed.function, functions) if functions else passed.function
    return applied(writer, node, function, [], values)


def _named(writer: Context, node: Node, function: Instance) -> Passed:
    if not function.is_component:
        return Passed(function, {})
    if function not in writer.program.passed:
        raise writer.error(node, f"No function is passed as '{function.name}'. Pass one.")
    return writer.program.passed[function]


def _argument(writer: Context, node: Node) -> Passed:
    name = node.children[0] if node.kind == "partial" else node
    path = writer.scope.path(name) if name.kind == "reference" else []
    if not path or len(path) < len(name.children) or path[-1].kind != "function":
        raise writer.error(node, f"{writer.quoted(node)} is not a function. Pass one.")
    passed, inputs = _named(writer, node, path[-1]), {i.name: i for i in inputs_of(path[-1])}
    bound = dict(passed.bound)
    for argument in node.children[1:] if node.kind == "partial" else ():
        if argument.text not in inputs or inputs[argument.text].kind == "function":
            message = f"{writer.quoted(argument)} must give a value to an input by its name."
            raise writer.error(argument, f"{message} To bind a function, install OpenModelica.")
        bound[argument.text] = writer.typed(argument.children[0])
    return Passed(passed.function, bound)


def _variant(writer: Context, called: Instance, functions: dict[str, Passed]) -> Instance:
    """In place of each function, it has the inputs which that has bound."""
    program = writer.program
    key = (called, *((name, p.function, *p.bound) for name, p in functions.items()))
    if key not in program.variants:
        variant = Instance(called.name, called.parent, called.declared, called.given)
        kept = [each for each in variant.components if each.kind != "function"]
        for name, passed in functions.items():
            inputs = [i for i in inputs_of(passed.function) if i.name in passed.bound]
            added = {
                each.name: copied(each, f"{name}__{each.name}", variant, "input") for each in inputs
            }
            bound = {
                k: Typed(each.name, base_of(each), len(each.sizes)) for k, each in added.items()
            }
            program.passed[variant.member(name) or variant] = Passed(passed.function, bound)
            kept += added.values()
        variant.components = kept
        program.variants[key] = variant
    return program.variants[key]

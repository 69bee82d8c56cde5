"""rumoca's expressions, statements and functions as `tree` nodes."""

import re
from collections.abc import Callable
from typing import Any

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.workarounds import ALWAYS_AFTER, PASSED_THROUGH, WHILE_ITERATOR
from pyctrl.model.language import tree

Node = dict[str, Any]

_BINARY = {
    **{"Add": "+", "AddElem": "+", "Sub": "-", "SubElem": "-", "Div": "/", "DivElem": "/"},
    **{"Mul": "*", "MulElem": ".*", "Exp": "^", "ExpElem": ".^", "And": "and", "Or": "or"},
    **{"Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">=", "Eq": "==", "Neq": "<>"},
}
_UNARY = {"Minus": "negate", "DotMinus": "negate", "Not": "not"}
_ARRAYS = {"Array": "array", "Horizontal": "[,]", "Vertical": "[;]"}
_NAMED_ARGUMENT = "__rumoca_named_arg__."
_COMPUTED_SUBSCRIPT = re.compile(r"\[[^\]]*[^\d,\]]")


class NodeReader:
    def __init__(self, functions: dict[str, Node], locate: Callable[[Any], str]) -> None:
        self._functions = functions
        self._by_instance = {node["instance_id"]: name for name, node in functions.items()}
        self._locate = locate

    def optional(self, node: Node | None) -> tree.Expression | None:
        return None if node is None or "Empty" in node else self.expression(node)

    def expression(self, tagged: Node) -> tree.Expression:
        ((kind, node),) = tagged.items()
        match kind:
            case "VarRef":
                return self._indexed(self._reference(node["name"]), node["subscripts"])
            case "Literal":
                ((type_name, value),) = node["value"].items()
                return tree.Literal(float(value) if type_name == "Real" else value)
            case "Binary":
                return self._binary(node)
            case "Unary":
                operand = self.expression(node["rhs"])
                symbol = _UNARY.get(node["op"])
                return tree.Operator(symbol, (operand,)) if symbol else operand
            case "BuiltinCall":
                return self._builtin(node["function"], self._all(node["args"]))
            case "FunctionCall":
                return self._call(node["name"], node["args"])
            case "If":
                pairs = [(self.expression(c), self.expression(v)) for c, v in node["branches"]]
                return tree.IfElse(tuple(pairs), self.expression(node["else_branch"]))
            case "Array":
                return tree.Builtin(_ARRAYS[node["kind"]], self._all(node["elements"]))
            case "Tuple":
                return tree.Outputs(tuple(map(self.optional, node["elements"])))
            case "Range":
                step = self.optional(node["step"]) or tree.Literal(1)
                first, last = self._all([node["start"], node["end"]])
                return tree.Builtin("range", (first, step, last))
            case "ArrayComprehension" if not node.get("filter"):
                body = self.expression(node["expr"])
                for index in node["indices"]:
                    body = tree.Comprehension(body, index["name"], self.expression(index["range"]))
                return body
            case "Index":
                return self._indexed(self.expression(node["base"]), node["subscripts"])
            case "FieldAccess":
                return tree.Field(self.expression(node["base"]), node["field"])
            case "StringConversion":
                return tree.Builtin("String", (self.expression(node["value"]),))
        raise self._unsupported(f"This kind of expression ({kind})", node)

    def statements(self, nodes: list[Node] | None) -> tuple[tree.Statement, ...]:
        return tuple(self._statement(node) for node in nodes or () if "Empty" not in node)

    def assertion(self, node: Node) -> tree.Assert:
        condition, message = self._all([node["condition"], node["message"]])
        return tree.Assert(
            condition, message, self.optional(node["level"]), self._locate(node.get("span"))
        )

    def when(self, chain: Node) -> tree.When:
        branches = (
            (self.expression(branch["condition"]), self._when_equations(branch["equations"]))
            for branch in (chain["first"], *chain["else_when"])
        )
        return tree.When(tuple(branches), self._locate(chain["first"].get("span")))

    def _when_equations(self, nodes: list[Node] | None) -> tuple[tree.Statement, ...]:
        return tuple(self._when_equation(*item) for node in nodes or () for item in node.items())

    def _when_equation(self, kind: str, node: Node) -> tree.Statement:
        match kind:
            case "Assign":
                return tree.Assign(tree.Name(node["target"]), self.expression(node["value"]))
            case "Reinit":
                return tree.Reinit(tree.Name(node["state"]), self.expression(node["value"]))
            case "Assert":
                return self.assertion(node)
            case "Conditional":
                branches = (
                    (self.expression(c), self._when_equations(b)) for c, b in node["branches"]
                )
                return tree.Branch(tuple(branches), self._when_equations(node["else_branch"]))
        raise self._unsupported("A call with several outputs in a 'when'", node)

    def functions(self) -> dict[str, tree.Function]:
        return {
            name: tree.Function(
                name,
                inputs=tuple(map(self._local, node["inputs"])),
                outputs=tuple(map(self._local, node["outputs"])),
                protected=tuple(map(self._local, node["locals"])),
                body=self.statements(node["body"]),
                constructor=node["is_constructor"],
                external=node["external"] is not None,
            )
            for name, node in self._functions.items()
        }

    def _all(self, nodes: list[Node]) -> tuple[tree.Expression, ...]:
        return tuple(map(self.expression, nodes))

    def _binary(self, node: Node) -> tree.Expression:
        return tree.Operator(_BINARY[node["op"]], self._all([node["lhs"], node["rhs"]]))

    def _builtin(self, name: str, arguments: tuple[tree.Expression, ...]) -> tree.Expression:
        match name, arguments:
            case "Smooth", (tree.Operator("negate", (tree.Literal(int(order)),)), variable):
                return tree.Builtin(PASSED_THROUGH[order], (variable,))
        return tree.Builtin(name[0].lower() + name[1:], arguments)

    def _call(self, reference: Node, nodes: list[Node]) -> tree.Call:
        instance = (reference.get("resolved_function") or {}).get("instance_id")
        positional, named = [], []
        for argument in map(self.expression, nodes):
            if isinstance(argument, tree.Call) and argument.function.startswith(_NAMED_ARGUMENT):
                named.append((argument.function[len(_NAMED_ARGUMENT) :], argument.arguments[0]))
            else:
                positional.append(argument)
        name = self._by_instance.get(instance) or reference["name"]
        return tree.Call(name, tuple(positional), tuple(named))

    def _reference(self, reference: Node) -> tree.Expression:
        if _COMPUTED_SUBSCRIPT.search(reference["name"]):
            return self._path(reference["component_ref"])
        return tree.Name(reference["name"])

    def _path(self, component: Node) -> tree.Expression:
        first, *rest = component["parts"]
        node = self._indexed(tree.Name(first["ident"]), first["subs"])
        for part in rest:
            node = self._indexed(tree.Field(node, part["ident"]), part["subs"])
        return node

    def _target(self, component: Node) -> tree.Expression:
        """In a component's algorithm, `pipes[2].flow` is one variable of the flat model."""
        *around, last = component["parts"]
        if any("Index" not in subscript for part in around for subscript in part["subs"]):
            return self._path(component)
        names = [
            part["ident"] + (f"[{','.join(indices)}]" if indices else "")
            for part in around
            for indices in [[str(subscript["Index"]["value"]) for subscript in part["subs"]]]
        ]
        return self._indexed(tree.Name(".".join([*names, last["ident"]])), last["subs"])

    def _indexed(self, base: tree.Expression, subscripts: list[Node]) -> tree.Expression:
        return tree.Index(base, self._subscripts(subscripts)) if subscripts else base

    def _subscripts(self, nodes: list[Node]) -> tuple[tree.Expression | None, ...]:
        return tuple(
            tree.Literal(node["Index"]["value"])
            if "Index" in node
            else self.optional(node.get("Expr", {}).get("expr"))
            for node in nodes
        )

    def _statement(self, tagged: Node) -> tree.Statement:
        ((kind, node),) = tagged.items()
        match kind:
            case "Assignment":
                return tree.Assign(self._target(node["comp"]), self.expression(node["value"]))
            case "FunctionCall":
                targets = tuple(target and self._target(target) for target in node["outputs"])
                return tree.Assign(tree.Outputs(targets), self._call(node["comp"], node["args"]))
            case "If":
                branches = tuple(map(self._block, node["cond_blocks"]))
                return tree.Branch(branches, self.statements(node["else_block"]))
            case "For":
                body = self.statements(node["equations"])
                for index in reversed(node["indices"]):
                    if index["ident"] == WHILE_ITERATOR and isinstance(body[0], tree.Branch):
                        return tree.While(*body[0].branches[0])
                    body = (tree.For(index["ident"], self.expression(index["range"]), body),)
                return body[0]
            case "While":
                return tree.While(*self._block(node["block"]))
            case "When":
                match self._block(node["blocks"][0]):
                    case tree.Operator(">", (_, tree.Operator(_, (tree.Literal(mark),)))), body if (
                        mark == ALWAYS_AFTER
                    ):
                        return tree.Branch((), body)
                blocks = tuple(map(self._block, node["blocks"]))
                return tree.When(blocks, self._locate(node.get("span")))
            case "Break" | "Return":
                return tree.Jump(kind.lower())
            case "Assert":
                return self.assertion(node)
        raise self._unsupported(f"'{kind.lower()}'", node)

    def _block(self, node: Node) -> tuple[tree.Expression, tuple[tree.Statement, ...]]:
        return self.expression(node["cond"]), self.statements(node["stmts"])

    def _local(self, node: Node) -> tree.Local:
        sizes = tuple(map(tree.Literal, node["effective_type"]["dimensions"]))
        return tree.Local(
            node["name"],
            self._subscripts(node["shape_expr"]) or sizes,
            self.optional(node["default"]),
            record=node["type_class"] == "Record",
        )

    def _unsupported(self, what: str, node: Node) -> InputError:
        return InputError(
            f"{self._locate(node.get('span'))}: {what} is not supported without OpenModelica. "
            "Install it, or see docs/modelica.md."
        )

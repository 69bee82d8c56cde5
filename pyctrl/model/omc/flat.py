"""omc's Base Modelica text as a `tree.FlatModel`."""

import functools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import cast

from pyctrl.model.equations import ValueType
from pyctrl.model.language import lookup, tree
from pyctrl.model.language.algorithms import assigned_names
from pyctrl.model.language.values import element_names, split_name
from pyctrl.model.omc.instance import expression_of
from pyctrl.model.omc.places import Places, generic
from pyctrl.model.omc.printed import Printed
from pyctrl.model.omc.script import WRAPPER
from pyctrl.model.omc.syntax import Parser, reference, unquoted
from pyctrl.model.refusals import Unreadable

_PREFIXES = frozenset(("final", "parameter", "constant", "discrete", "input", "output"))
_NUMBERS = ("Real", "Integer", "Boolean")
_BUILT_IN_ENUMERATIONS = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}


@dataclass
class _Declared:
    name: str
    type: str
    prefixes: set[str]
    shape: tuple[tree.Expression | None, ...]
    attributes: dict[str, tree.Expression]
    binding: tree.Expression | None
    description: str


@dataclass
class _Equations:
    sides: list[tuple[tree.Expression, tree.Expression]] = field(default_factory=list)
    statements: list[tree.Statement] = field(default_factory=list)  # asserts, calls and whens


def _is_substitute(file: str) -> bool:
    """pyctrl's own classes are loaded as texts, which are named after them."""
    return file.startswith((f"{lookup.PACKAGE}.", "Modelica."))


class FlatReader:
    def __init__(self, printed: Printed) -> None:
        self._parser, self._name, self._printed = Parser(printed.text), printed.name, printed
        self._places = Places(printed.components, printed.name)
        self._structural = set(printed.structural)
        self._enumerations = dict(_BUILT_IN_ENUMERATIONS)
        self._records: dict[str, list[_Declared]] = {}
        self._function_starts: dict[str, int] = {}
        self._modifications: dict[tuple[str, ...], dict[str, tree.Expression]] = {}
        self.constants: dict[str, tree.Expression] = {}
        self.variables: dict[str, tree.FlatVariable] = {}
        self.refusals: list[str] = []
        self._classes()
        self._declarations()
        self._mark_frozen_parameters()
        self._sections_start = self._parser.at

    def declarations(self) -> tree.FlatModel:
        """The model without its equations."""
        empty = tree.Section((), (), ())
        return self._model(self.variables, empty, empty)

    def model(self) -> tree.FlatModel:
        if not self._printed.scalar:
            raise Unreadable(f"OpenModelica cannot print the equations of {self._name} as scalars.")
        self._parser.at = self._sections_start
        running, initial = self._sections()
        variables = dict(self.variables)
        running = self._with_bindings_restored(running, variables, self._was_bound)
        initial = self._with_bindings_restored(initial, variables, self._binds_field)
        algorithms = (*running.algorithms, *initial.algorithms)
        return self._model(_with_whole_arrays(variables, algorithms), running, initial)

    def _model(
        self, variables: dict[str, tree.FlatVariable], running: tree.Section, initial: tree.Section
    ) -> tree.FlatModel:
        return tree.FlatModel(
            name=self._name,
            description=self._printed.description,
            experiment=self._printed.experiment,
            variables=variables,
            constants=self.constants,
            functions=self.functions(),
            running=running,
            initial=initial,
            refusals=tuple(self.refusals),
        )

    def functions(self) -> dict[str, tree.Function]:
        found = {name: self._constructor(name) for name in self._records}
        for name, start in self._function_starts.items():
            self._parser.at, self._parser.location = start, name
            self._parser.doubts = name not in self._printed.without_elementwise
            try:
                found[name] = self._function(name)
            except Unreadable as error:  # which matters only if it is called
                found[name] = tree.Function(name, (), (), (), (), unreadable=str(error))
        self._parser.doubts = True
        return found

    def _classes(self) -> None:
        parser = self._parser
        parser.expect("package")
        parser.take()
        while not parser.took("model"):
            while (kind := parser.take()) in ("partial", "operator", "pure", "impure"):
                pass
            name = unquoted(quoted := parser.take())
            if kind == "type" and parser.tokens[parser.at + 1] == "enumeration":
                parser.expect("=", "enumeration", "(")
                self._enumerations[name] = tuple(map(unquoted, parser.listed(parser.take, ")")))
            elif parser.took("="):
                parser.at = parser.tokens.index(";", parser.at)
            elif kind in ("record", "connector"):
                self._records[name] = list(self._locals())
                parser.expect("end", quoted)
            else:
                if kind == "function":
                    self._function_starts[name] = parser.at
                while not (parser.take() == "end" and parser.took(quoted)):
                    pass
            parser.expect(";")
        for name, literals in self._enumerations.items():
            numbers = tuple(map(tree.Literal, range(1, len(literals) + 1)))
            self.constants |= {f"{name}.{n}": k for n, k in zip(literals, numbers, strict=True)}
        parser.take()
        parser.comment()

    def _locals(self) -> Iterator[_Declared]:
        parser = self._parser
        while not parser.ends_block():
            prefixes = set()
            while (token := parser.take()) in _PREFIXES:
                prefixes.add(token)
            shape = parser.subscripts() if parser.took("[") else ()
            name = parser.take()
            attributes = self._modification() if parser.tokens[parser.at] == "(" else {}
            binding = parser.expression() if parser.took("=") else None
            description = parser.comment()
            parser.expect(";")
            yield _Declared(
                name, unquoted(token), prefixes, shape, attributes, binding, description
            )

    def _modification(self) -> dict[str, tree.Expression]:
        """Most are met many times over, and are read once."""
        parser, start = self._parser, self._parser.at
        key = tuple(parser.tokens[start : parser.tokens.index(")", start) + 1])
        if key in self._modifications:
            parser.at += len(key)
            return self._modifications[key]

        def attribute() -> tuple[str, tree.Expression]:
            parser.took("each")
            name = parser.take()
            if parser.tokens[parser.at] == "(":  # a field of a record
                self._modification()
                return name, parser.expression() if parser.took("=") else tree.Literal(0)
            parser.expect("=")
            return name, parser.expression()

        parser.expect("(")
        found = dict(parser.listed(attribute, ")"))
        if parser.at == start + len(key):
            self._modifications[key] = found
        return found

    def _declarations(self) -> None:
        for declared in self._locals():
            name = self._scalar_name(reference(declared.name))
            if declared.type in _NUMBERS or declared.type in self._enumerations:
                self._add_variable(name, declared)
            elif declared.type != "String":
                what = "a clock" if declared.type == "Clock" else f"an object of {declared.type}"
                self.refusals.append(
                    f"{self._places.of_variable(name)}: '{name}' is {what}, which has no "
                    "equations to import."
                )
            elif text := declared.binding or declared.attributes.get("start"):
                self.constants[name] = text

    def _scalar_name(self, node: tree.Expression) -> str:
        """An enumeration literal as a subscript becomes its number."""
        match node:
            case tree.Name(name):
                return name
            case tree.Field(base, name):
                return f"{self._scalar_name(base)}.{name}"
            case tree.Index(base, subscripts):
                numbers = [self._literal(subscript) for subscript in subscripts]
                if any(isinstance(number, bool) for number in numbers):
                    self.refusals.append(
                        f"{self._name}: '{self._scalar_name(base)}' has Boolean subscripts, which "
                        "are not supported. Give it the size 2."
                    )
                    numbers = [n + 1 if isinstance(n, bool) else n for n in numbers]
                return f"{self._scalar_name(base)}[{','.join(map(str, numbers))}]"
        raise self._parser.unexpected()

    def _literal(self, node: tree.Expression | None) -> bool | int | float | str | None:
        node = self.constants.get(node.name) if isinstance(node, tree.Name) else node
        return node.value if isinstance(node, tree.Literal) else None

    def _add_variable(self, name: str, declared: _Declared) -> None:
        given, prefixes = declared.attributes, declared.prefixes
        component, location = self._places.component(name), self._places.of_variable(name)
        parameter = bool(prefixes & {"parameter", "constant"})
        direction = "" if component.protected else component.direction
        fixed = self._literal(given.get("fixed"))
        if fixed is None and "fixed" in given:
            self.refusals.append(f"{location}: 'fixed' of {name} must be true or false.")
        literals = self._enumerations.get(declared.type, ())
        enumeration = (component.class_name or declared.type).replace(WRAPPER, self._name)
        files = (span[0] for span in self._places.around(name)[0].spans)
        is_table = generic(name).endswith(".table") and any(map(_is_substitute, files))
        is_listed = name in self._structural or _array_of(name) in self._structural
        self.variables[name] = tree.FlatVariable(
            name=name,
            shape=tuple(cast(int, self._literal(size)) for size in declared.shape),
            type=cast(ValueType, declared.type if declared.type in _NUMBERS else "Enumeration"),
            location=location,
            parameter=parameter,
            final="constant" in prefixes or (parameter and component.final),
            evaluated=is_table or is_listed or ("final" in prefixes and not component.final),
            input="input" in prefixes or direction == "input",
            output="output" in prefixes or direction == "output",
            protected=component.protected,
            discrete="discrete" in prefixes,
            unit=str(self._literal(given.get("unit")) or ""),
            display_unit=str(self._literal(given.get("displayUnit")) or ""),
            description=declared.description,
            choices=tuple(f"{enumeration}.{literal}" for literal in literals),
            fixed=None if fixed is None else (bool(fixed),),
            state_select=cast(int, self._literal(given.get("stateSelect")) or 3) - 1,
            binding=declared.binding,
            attributes={k: given[k] for k in ("start", "min", "max", "nominal") if k in given},
        )

    def _function(self, name: str) -> tree.Function:
        parser = self._parser
        parser.comment()
        declared = list(self._locals())
        body = parser.statements() if parser.took("algorithm") else ()
        inputs, outputs, others = (
            tuple(self._local(d, name) for d in declared if d.prefixes & {"input", "output"} == own)
            for own in ({"input"}, {"output"}, set())
        )
        return tree.Function(name, inputs, outputs, others, body, external=parser.took("external"))

    def _local(self, declared: _Declared, function: str) -> tree.Local:
        name, default = unquoted(declared.name), declared.binding
        if default is None and declared.type in self._records and "input" not in declared.prefixes:
            default = self._first_value(declared, name, function)
        return tree.Local(name, declared.shape, default, declared.type in self._records)

    def _first_value(self, declared: _Declared, path: str, function: str) -> tree.Expression:
        """The text lacks the modifiers of a function's record, so no default in it is safe."""
        if path in (bindings := self._printed.field_bindings.get(function, {})):
            with suppress(Unreadable):
                found = expression_of(bindings[path])
                calls = (n.function for n in tree.nodes_in(found) if isinstance(n, tree.Call))
                if all(name in self._function_starts or name in self._records for name in calls):
                    return found
        value: tree.Expression = tree.Builtin("unset", (tree.Literal(f"{path} in {function}"),))
        if fields := self._records.get(declared.type):
            inner = (self._first_value(f, f"{path}.{unquoted(f.name)}", function) for f in fields)
            value = tree.Call(declared.type, tuple(inner))
        # The size of a field may name another field, which is not in reach here.
        is_unknown = [s is None or ("." in path and any(tree.names_in(s))) for s in declared.shape]
        sizes = (size or tree.Literal(0) for size in declared.shape)
        if any(is_unknown):
            sizes = (tree.Literal(0) for _ in declared.shape)
        return tree.Builtin("fill", (value, *sizes)) if declared.shape else value

    def _constructor(self, name: str) -> tree.Function:
        """A call gives all the fields, or else only those that a modifier could set."""
        declared = self._records[name]
        fields = tuple(tree.Local(unquoted(d.name), d.shape, d.binding) for d in declared)
        fixed = [
            d.binding is not None and bool(d.prefixes & {"constant", "final"}) for d in declared
        ]
        return tree.Function(
            name,
            inputs=tuple(f for f, is_fixed in zip(fields, fixed, strict=True) if not is_fixed),
            outputs=(),
            protected=tuple(f for f, is_fixed in zip(fields, fixed, strict=True) if is_fixed),
            body=(),
            constructor=True,
            fields=tuple(f.name for f in fields),
        )

    def _sections(self) -> tuple[tree.Section, tree.Section]:
        parser = self._parser
        equations = {False: _Equations(), True: _Equations()}
        algorithms: dict[bool, list[tree.Algorithm]] = {False: [], True: []}
        parser.location = self._name
        while parser.tokens[parser.at] not in ("annotation", "end"):
            initial = parser.took("initial")
            if parser.took("algorithm"):
                body = tuple(map(self._placed, parser.statements()))
                place = self._places.of_equation(assigned_names(body)[:1])
                algorithms[initial].append(tree.Algorithm(body, place))
            else:
                parser.expect("equation")
                equations[initial] = self._equations()
        running, initial_section = (
            self._section(equations[i], algorithms[i]) for i in (False, True)
        )
        return running, initial_section

    def _section(self, found: _Equations, algorithms: list[tree.Algorithm]) -> tree.Section:
        statements = list(map(self._placed, found.statements))
        calls = [s for s in statements if not isinstance(s, tree.Assert | tree.When)]
        return tree.Section(
            tuple(
                tree.Equation(
                    tree.Operator("-", sides), self._places.of_equation(tree.names_in(sides))
                )
                for sides in found.sides
            ),
            (*algorithms, *(tree.Algorithm((call,), self._name) for call in calls)),
            tuple(s for s in statements if isinstance(s, tree.Assert)),
            tuple(s for s in statements if isinstance(s, tree.When)),
        )

    def _placed(self, statement: tree.Statement) -> tree.Statement:
        def place(condition: tree.Expression, word: str) -> str:
            return self._places.of_equation(tree.names_in(condition), word)

        match statement:
            case tree.Assert(condition):
                return replace(statement, location=place(condition, "assert"))
            case tree.Branch(branches) | tree.When(branches):
                inner = tuple((test, tuple(map(self._placed, body))) for test, body in branches)
                if isinstance(statement, tree.Branch):
                    return replace(statement, branches=inner)
                names = [*tree.names_in(branches[0][0]), *assigned_names((statement,))]
                whose = self._places.of_equation(names[:1], "when")
                return tree.When(inner, whose)
        return statement

    def _equations(self) -> _Equations:
        parser, found = self._parser, _Equations()
        while not parser.ends_block():
            if parser.took("when"):
                body = functools.partial(parser.statements, "=")
                found.statements.append(tree.When(parser.branches("when", body), self._name))
            elif parser.took("if"):
                self._add_branches(parser.branches("if", self._equations), found)
            else:
                left = parser.expression()
                if parser.took("="):
                    found.sides.append((left, parser.expression()))
                else:
                    found.statements += parser.called_for_effect(left)
            parser.comment()
            parser.expect(";")
        return found

    def _add_branches(
        self, branches: tuple[tuple[tree.Expression, _Equations], ...], found: _Equations
    ) -> None:
        """An if-equation as if-expressions. Its branches are paired by their left sides."""
        if any(body.statements for _, body in branches):
            blocks = tuple((test, tuple(body.statements)) for test, body in branches)
            found.statements.append(tree.Branch(blocks, ()))
        tests, rows = [test for test, _ in branches], [body.sides for _, body in branches]
        if not any(rows):
            return
        if tests[-1] != tree.Literal(True) or len(set(map(len, rows))) > 1:
            place = self._places.of_equation(tree.names_in(tests[0]), "if")
            self.refusals.append(f"{place}: The branches of this 'if' differ in size.")
            return

        def chosen(values: list[tree.Expression]) -> tree.Expression:
            return tree.IfElse(tuple(zip(tests, values[:-1], strict=False)), values[-1])

        for left in [left for left, _ in rows[0]]:
            if all(left in (side for side, _ in row) for row in rows):
                places = [[side for side, _ in row].index(left) for row in rows]
                values = [row.pop(at)[1] for row, at in zip(rows, places, strict=True)]
                found.sides.append((left, chosen(values)))
        for pairs in zip(*rows, strict=True):
            found.sides.append((chosen([tree.Operator("-", p) for p in pairs]), tree.Literal(0)))

    def _with_bindings_restored(
        self,
        section: tree.Section,
        variables: dict[str, tree.FlatVariable],
        is_binding: Callable[[tree.FlatVariable, tree.Expression], bool],
    ) -> tree.Section:
        """omc turns the bindings of arrays and records into equations. Some must be undone."""
        kept = []
        for equation in section.equations:
            match equation.residual:
                case tree.Operator("-", (tree.Name(name), value)) if (
                    name in variables and is_binding(variable := variables[name], value)
                ):
                    variables[name] = replace(
                        variable, binding=variable.binding or value, fixed=None
                    )
                case _:
                    kept.append(equation)
        return replace(section, equations=tuple(kept))

    def _was_bound(self, variable: tree.FlatVariable, value: tree.Expression) -> bool:
        """An input with a default, or a constant in a record that varies."""
        if variable.input and not variable.parameter:
            return variable.binding is None and self._places.component(variable.name).bound
        return variable.final and isinstance(value, tree.Field | tree.Index | tree.Literal)

    def _binds_field(self, variable: tree.FlatVariable, value: tree.Expression) -> bool:
        used = (self.variables.get(other) for other in tree.names_in(value))
        return (
            variable.parameter
            and variable.binding is None
            and any(c.kind == "record" and c.bound for c in self._places.around(variable.name))
            and all(other is None or other.parameter for other in used)
        )

    def _mark_frozen_parameters(self) -> None:
        """omc evaluates the call that a final record is bound to, and does not say so."""
        used: dict[str, set[str]] = {}
        for name, variable in self.variables.items():
            for record in self._places.around(name) if variable.final else ():
                if record.sources:
                    names = used.setdefault(" ".join(record.sources), set())
                    names.update(map(generic, tree.names_in(variable.binding)))
        frozen = {
            f"{source}."
            for sources, names in used.items()
            for source in sources.split(" ")
            if not any(f"{name}.".startswith(f"{source}.") for name in names)
        }
        for name, variable in self.variables.items() if frozen else ():
            if variable.parameter and f"{generic(name)}.".startswith(tuple(frozen)):
                self.variables[name] = replace(variable, evaluated=True)


def _array_of(name: str) -> str:
    """`a[1].b` for `a[1].b[2]`."""
    return name[: name.rindex("[")] if name.endswith("]") else name


def _with_whole_arrays(
    variables: dict[str, tree.FlatVariable], algorithms: tuple[tree.Algorithm, ...]
) -> dict[str, tree.FlatVariable]:
    """An algorithm that sets an element sets the whole array, which must then be one variable."""
    assigned = {_array_of(name) for a in algorithms for name in assigned_names(a.body)}
    groups: dict[str, list[tree.FlatVariable]] = {}
    for name, variable in variables.items():
        groups.setdefault(_array_of(name) if _array_of(name) in assigned else name, []).append(
            variable
        )
    return {
        name: items[0] if items[0].name == name else _joined(name, items)
        for name, items in groups.items()
    }


def _joined(name: str, items: list[tree.FlatVariable]) -> tree.FlatVariable:
    shape = split_name(items[-1].name)[-1][1]
    if [item.name for item in items] != element_names(name, shape):
        raise Unreadable(f"OpenModelica's flat model lacks elements of '{name}'.")

    def array(values: list[tree.Expression], sizes: tuple[int, ...] = shape) -> tree.Expression:
        step = math.prod(sizes[1:])
        rows = (array(values[k : k + step], sizes[1:]) for k in range(0, len(values), step))
        return tree.Builtin("array", tuple(rows)) if sizes else values[0]

    return replace(
        items[0],
        name=name,
        shape=shape,
        fixed=items[0].fixed and tuple(flag for item in items for flag in item.fixed or (False,)),
        attributes={k: array([item.attributes[k] for item in items]) for k in items[0].attributes},
    )

"""Write the class of a model, a connector or a record: its declarations and its equations."""

import re
from collections import defaultdict

from pyctrl.core.errors import InputError
from pyctrl.model.frontend.rewrite import bindings, rules
from pyctrl.model.frontend.rewrite.definitions import SELF, Definitions
from pyctrl.model.frontend.rewrite.expressions import Writer
from pyctrl.model.frontend.rewrite.instances import Instance
from pyctrl.model.frontend.rewrite.modifiers import Carried, carried, modification
from pyctrl.model.frontend.rewrite.packing import GUARD, Packer
from pyctrl.model.frontend.rewrite.signatures import outputs_of, with_bound_inputs
from pyctrl.model.frontend.rewrite.typed import Variability, staged_type
from pyctrl.model.frontend.rewrite.values import sizes_text, value_text

_PREFIXES = (
    *("inner", "outer", "flow", "stream"),
    *("discrete", "parameter", "constant", "input", "output"),
)
_EVALUATE = re.compile(r"\bEvaluate\s*=\s*(true|false)")
# rumoca needs only the size of its output.
_EQUALITY_CONSTRAINT = (
    f"pure function equalityConstraint input {SELF} a; input {SELF} b; output Real residue{{}}; "
    'external "C" residue(residue); end equalityConstraint;'
)


class _Placed(InputError):
    """Its message leads to a line of the user's."""


class Classes:
    """`top` is the class or the constant from which modifiers can reach a component."""

    def __init__(self, program: Definitions) -> None:
        self._program = program
        self._open: set[Instance] = set()
        self._carried: dict[Instance, dict[Instance, list[Carried]]] = {}

    def carried_by(self, component: Instance, top: Instance) -> list[Carried]:
        if top not in self._carried:
            self._carried[top] = defaultdict(list)
            for carrier, item in carried(top):
                self._carried[top][carrier].append(item)
        return self._carried[top][component]

    def written(self, instance: Instance, top: Instance) -> str:
        """The name of its class."""
        if instance.primitive:
            base = staged_type(instance.primitive)
            is_plain = instance.kind != "connector"
            return base if is_plain else self._program.defined("connector", f"= {base}", base)
        if instance in self._open:
            raise instance.error(f"'{instance.name}' is defined by itself. Break the circle.")
        self._open.add(instance)
        body = self.body(instance, top)
        self._open.remove(instance)
        kind = instance.kind if instance.kind in ("record", "connector") else "model"
        original = instance.library.full_name(instance.classes[-1])
        return self._program.defined("expandable " * instance.is_expandable + kind, body, original)

    def body(self, instance: Instance, top: Instance) -> str:
        program = self._program
        rules.check(instance, program.checked)
        lines: list[str] = []
        rows: list[str] = []
        for component in with_bound_inputs(instance):
            try:
                lines.append(self._declaration(component, instance, top, rows))
            except InputError as error:
                raise self._placed(error, component) from None
        if instance.kind == "record" and (constraint := instance.member("equalityConstraint")):
            sizes = (sizes_text(program, output, None) for output in outputs_of(constraint))
            lines.append(_EQUALITY_CONSTRAINT.format(next(sizes, "")))
        packer = Packer()
        sections = [
            line
            for scope in instance.scopes_in_order
            for section in scope.text.sections
            for line in packer.section(Writer(program, scope, instance, packed=True), section)
        ]
        if sections or rows:
            lines += [f"final parameter Boolean {GUARD} = false;", *packer.iterators]
        return "\n".join([*lines, *["equation"] * bool(rows), *rows, *sections])

    def _placed(self, error: InputError, component: Instance) -> InputError:
        """A line of a library says little without the user's line that leads there."""
        own = self._program.own_files
        if isinstance(error, _Placed) or component.element.file.path not in own:
            return error
        if str(error).startswith(tuple(f"{path}:" for path in own)):
            return _Placed(error)
        return _Placed(component.error(f"In '{component.name}': {error}"))

    def _declaration(
        self, component: Instance, home: Instance, top: Instance, rows: list[str]
    ) -> str:
        """The bindings that are packed are added to `rows`."""
        program = self._program
        if (
            component.primitive
            or component.is_outer
            or program.effective(component) is not component
        ):
            rules.check(component, program.checked)
        items = []
        for item in self.carried_by(component, top):
            is_packed = bindings.needs_packing(program, item, home)
            rows += [bindings.packed_row(program, item, home)] if is_packed else []
            items += bindings.stand_ins(program, item) if is_packed else [item]

        def write(item: Carried) -> str:
            return item.text or value_text(program, item.applied, item.target, home, item.attribute)

        is_shared = top is component.outermost or component.primitive
        kind = program.type_of(component) if is_shared else self.written(component, top)
        if kind == "Real" and home.kind == "connector":  # else rumoca miscounts its potentials
            kind = program.defined("type", "= Real", kind)
        prefixes = "".join(f"{p} " for p in _PREFIXES if p in component.all_prefixes)
        text = f"{prefixes}{kind} {component.name}{sizes_text(program, component, home)}"
        text += modification(component, items, write) + self._condition(component, home)
        element = component.element
        found = _EVALUATE.search(element.file.text, *element.comment.annotation or (0, 0))
        if found and "parameter" in component.prefixes:
            text += f" annotation({found[0]})"
        return program.marked(f"{text};", component)

    def _condition(self, component: Instance, home: Instance) -> str:
        if not component.condition:
            return ""
        node, scope = component.condition
        test = Writer(self._program, scope, home).of_type(node, "Boolean")
        if test.variability == Variability.VARYING:
            message = f"The condition of '{component.name}' varies. Use a parameter."
            raise scope.error(node.start, message)
        named = (scope.path(name) for name, _ in node.references())
        self._program.structural.update(path[-1] for path in named if path)
        return f" if {test.text}"

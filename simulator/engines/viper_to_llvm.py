"""Translating a viper kernel into an LLVM function, with viper's own 32-bit arithmetic.

The dialect is that of `onboard/viper.py`: integers, pointers, `if`, `while` and `for`. A value is
an i32, or a pointer with the width of what it points at.
"""

import ast
from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import ir

WORD, ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()
#: The bytes of one item, for each annotation and cast. `uint` steps through bytes.
WIDTHS = {"int": 0, "uint": 1, "ptr8": 1, "ptr16": 2, "ptr32": 4}
#: The function returns an i64, so that this can stand apart from every result.
DIVIDED_BY_ZERO = 1 << 32

_RESULT = ir.IntType(64)
_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
}
_SHIFTS = {ast.LShift: "shl", ast.RShift: "ashr"}
_RELATIONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}


class _Value(NamedTuple):
    code: Any
    #: 0 for an integer.
    width: int = 0


def argument_widths(definition: ast.FunctionDef) -> list[int]:
    return [WIDTHS[ast.unparse(each.annotation or each)] for each in definition.args.args]


def translate(definition: ast.FunctionDef, constants: Mapping[str, int], module: Any) -> Any:
    """Add the kernel to `module`, and return its function there."""
    return _Translator(definition, constants, module).function


class _Translator:
    def __init__(self, definition: ast.FunctionDef, constants: Mapping[str, int], module: Any):  # noqa: ANN204
        widths = argument_widths(definition)
        signature = ir.FunctionType(_RESULT, [ADDRESS if width else WORD for width in widths])
        self.function = ir.Function(module, signature, "kernel")
        self.function.linkage = "internal"
        self._name, self._constants = definition.name, constants
        self._variables: dict[str, _Value] = {}
        #: For each enclosing loop, where `continue` and `break` lead.
        self._loops: list[tuple[Any, Any]] = []
        self._entry = ir.IRBuilder(self._block())
        start = self._block()
        self._code = ir.IRBuilder(start)
        for each, code, width in zip(definition.args.args, self.function.args, widths, strict=True):
            self._assign(ast.Name(each.arg), _Value(code, width))
        self._statements(definition.body)
        self._code.ret(_RESULT(0))
        self._entry.branch(start)

    def _block(self) -> Any:
        return self.function.append_basic_block()

    def _go(self, target: Any, then: Any = None) -> None:
        """Jump to `target`, and write what follows into the block `then`."""
        self._code.branch(target)
        self._code.position_at_end(then or self._block())

    def _refusal(self, node: ast.AST) -> SyntaxError:
        text = ast.unparse(node).partition("\n")[0]
        return SyntaxError(f"kernel {self._name}: not in the dialect of onboard.viper: {text}")

    # Statements.

    def _statements(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            match node:
                case ast.Expr(ast.Constant()) | ast.Pass():
                    pass
                case ast.Assign(targets, value):
                    result = self._value(value)
                    for target in targets:
                        self._assign(target, result)
                case ast.AugAssign(target, operator, value):
                    self._assign(target, self._value(ast.BinOp(target, operator, value)))
                case ast.Return(ast.expr() as value):
                    self._code.ret(self._code.sext(self._integer(value), _RESULT))
                    self._code.position_at_end(self._block())
                case ast.If(test, body, otherwise):
                    yes, no, after = self._block(), self._block(), self._block()
                    self._branch(test, yes, no)
                    self._statements(body)
                    self._go(after, no)
                    self._statements(otherwise)
                    self._go(after, after)
                case ast.While(test, body, []):
                    top, inside, after = self._block(), self._block(), self._block()
                    self._go(top, top)
                    self._branch(test, inside, after)
                    self._loop_body(body, top, after)
                case ast.For(target, ast.Call(ast.Name("range"), bounds), body, []):
                    self._count(target, [self._integer(bound) for bound in bounds], body)
                case ast.Continue() | ast.Break():
                    self._go(self._loops[-1][isinstance(node, ast.Break)])
                case _:
                    raise self._refusal(node)

    def _count(self, target: ast.expr, bounds: list[Any], body: list[ast.stmt]) -> None:
        first, end, step = [WORD(0), *bounds, WORD(1)][len(bounds) > 1 :][:3]
        code, counter = self._code, self._entry.alloca(WORD)
        top, inside, after = self._block(), self._block(), self._block()
        code.store(first, counter)
        self._go(top, top)
        index = code.load(counter)
        rising = code.icmp_signed(">", step, WORD(0))
        before, beyond = code.icmp_signed("<", index, end), code.icmp_signed(">", index, end)
        code.cbranch(code.select(rising, before, beyond), inside, after)
        code.position_at_end(inside)
        self._assign(target, _Value(index))
        code.store(code.add(index, step), counter)
        self._loop_body(body, top, after)

    def _loop_body(self, body: list[ast.stmt], top: Any, after: Any) -> None:
        self._loops.append((top, after))
        self._statements(body)
        self._loops.pop()
        self._go(top, after)

    def _assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Subscript) and not value.width:
            place, item = self._item(target)
            self._code.store(self._code.trunc(value.code, item), place)
            return
        if isinstance(target, ast.Name) and target.id not in self._variables:
            place = self._entry.alloca(value.code.type)
            self._entry.store(value.code.type(None), place)
            self._variables[target.id] = _Value(place, value.width)
        # As in viper, a variable keeps the type of its first value.
        if not isinstance(target, ast.Name) or self._variables[target.id].width != value.width:
            raise self._refusal(target)
        self._code.store(value.code, self._variables[target.id].code)

    def _branch(self, test: ast.expr, yes: Any, no: Any) -> None:
        """Lead to `yes` or `no`, evaluating no more than Python would, and go on in `yes`."""
        code = self._code
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, no, yes)
            case ast.BoolOp(operator, [*others, last]):
                for operand in others:
                    undecided = self._block()
                    ways = (undecided, no) if isinstance(operator, ast.And) else (yes, undecided)
                    self._branch(operand, *ways)
                    code.position_at_end(undecided)
                self._branch(last, yes, no)
            case ast.Compare(first, relations, operands):
                left = self._integer(first)
                for relation, operand in zip(relations, operands, strict=True):
                    if type(relation) not in _RELATIONS:
                        raise self._refusal(test)
                    right, so_far = self._integer(operand), self._block()
                    holds = code.icmp_signed(_RELATIONS[type(relation)], left, right)
                    code.cbranch(holds, so_far, no)
                    code.position_at_end(so_far)
                    left = right
                code.branch(yes)
            case _:
                code.cbranch(code.icmp_signed("!=", self._integer(test), WORD(0)), yes, no)
        code.position_at_end(yes)

    # Expressions.

    def _integer(self, node: ast.expr) -> Any:
        value = self._value(node)
        if value.width:
            raise self._refusal(node)
        return value.code

    def _value(self, node: ast.expr) -> _Value:
        code = self._code
        match node:
            case ast.Constant(int(number)):
                return _Value(WORD(int(number)))
            case ast.Name(name) if name in self._variables:
                return _Value(code.load(self._variables[name].code), self._variables[name].width)
            case ast.Name(name) if name in self._constants:
                return _Value(WORD(self._constants[name]))
            case ast.Subscript():
                return _Value(code.zext(code.load(self._item(node)[0]), WORD))
            case ast.Call(ast.Name(cast), [operand]) if cast in WIDTHS:
                value = self._value(operand)
                if bool(value.width) == bool(WIDTHS[cast]):
                    return _Value(value.code, WIDTHS[cast])
            case ast.UnaryOp(ast.USub(), operand):
                return _Value(code.neg(self._integer(operand)))
            case ast.UnaryOp(ast.Invert(), operand):
                return _Value(code.not_(self._integer(operand)))
            case ast.BinOp():
                return self._binary(node)
            case ast.IfExp(test, body, otherwise):
                result = self._entry.alloca(WORD)
                yes, no, after = self._block(), self._block(), self._block()
                self._branch(test, yes, no)
                code.store(self._integer(body), result)
                self._go(after, no)
                code.store(self._integer(otherwise), result)
                self._go(after, after)
                return _Value(code.load(result))
        raise self._refusal(node)

    def _binary(self, node: ast.BinOp) -> _Value:
        code, operator = self._code, type(node.op)
        (left, width), right = self._value(node.left), self._integer(node.right)
        if width == 1 and operator is ast.Add:
            return _Value(code.gep(left, [right]), 1)
        if not width and operator in _ARITHMETIC:
            return _Value(getattr(code, _ARITHMETIC[operator])(left, right))
        if not width and operator in _SHIFTS:
            return _Value(getattr(code, _SHIFTS[operator])(left, code.and_(right, WORD(31))))
        if width or operator not in (ast.FloorDiv, ast.Mod):
            raise self._refusal(node)
        with code.if_then(code.icmp_signed("==", right, WORD(0)), likely=False):
            code.ret(_RESULT(DIVIDED_BY_ZERO))
        # In 64 bits no quotient traps. The processor rounds it towards zero, and Python down.
        wide = code.sdiv(code.sext(left, _RESULT), code.sext(right, _RESULT))
        quotient = code.trunc(wide, WORD)
        inexact = code.icmp_signed("!=", code.mul(quotient, right), left)
        negative = code.icmp_signed("<", code.xor(left, right), WORD(0))
        quotient = code.sub(quotient, code.zext(code.and_(inexact, negative), WORD))
        if operator is ast.FloorDiv:
            return _Value(quotient)
        return _Value(code.sub(left, code.mul(quotient, right)))

    def _item(self, node: ast.Subscript) -> tuple[Any, Any]:
        """Where `pointer[index]` is, and its type."""
        address, width = self._value(node.value)
        if not width:
            raise self._refusal(node)
        item = ir.IntType(8 * width)
        items = self._code.bitcast(address, item.as_pointer())
        return self._code.gep(items, [self._integer(node.slice)]), item

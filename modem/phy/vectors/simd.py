"""How Numba is taught a SIMD vector. `floats` and `lanes` are the two kinds.

They are LLVM's portable vector types, which it maps to whatever registers the CPU has. Numba's own
loop vectoriser can't keep a trellis or a run of six symbols in registers; these can.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

Build = Callable[..., Any]  # makes the instructions, from an IR builder and the arguments


class Vector(types.Type):
    """A vector type, as Numba knows it."""

    def __init__(self, element: Any, lanes: int) -> None:
        self.llvm = ir.VectorType(element, lanes)
        super().__init__(f"Vector({lanes} x {element})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _intrinsic(count: int, typer: Callable[..., Any]) -> Any:
    """Numba reads the number of arguments from a function's own signature."""
    spelt_out = (
        lambda _, a: typer(a),
        lambda _, a, b: typer(a, b),
        lambda _, a, b, c: typer(a, b, c),
        lambda _, a, b, c, d: typer(a, b, c, d),
    )
    return intrinsic(spelt_out[count - 1])


def operation(signature: Any, build: Build) -> Any:
    """A function for kernels, on vectors and numbers."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return build(builder, *arguments)

    return _intrinsic(len(signature.args), lambda *_: (signature, emit))


def memory_operation(signature: Any, elements: Sequence[Any], build: Build) -> Any:
    """A function of an array, an index into it, and then the arguments of `signature`.

    `build` gets a pointer in place of the first two. Nothing checks bounds.
    """

    def emit(context: Any, builder: Any, typed: Any, arguments: Any) -> Any:
        data = context.make_array(typed.args[0])(context, builder, arguments[0]).data
        result = build(builder, builder.gep(data, [arguments[1]]), *arguments[2:])
        return None if signature.return_type == types.void else result

    def typer(array: Any, *_: Any) -> Any:
        if array.dtype not in elements or array.layout != "C":
            return None
        return signature.return_type(array, types.intp, *signature.args), emit

    return _intrinsic(2 + len(signature.args), typer)


def loader(kind: Vector, elements: Sequence[Any]) -> Any:
    """`load(array, start)`: a whole vector from `array.flat[start]` on."""

    def build(builder: Any, address: Any) -> Any:
        return builder.load(builder.bitcast(address, kind.llvm.as_pointer()), align=1)

    return memory_operation(kind(), elements, build)


def storer(kind: Vector, elements: Sequence[Any]) -> Any:
    """`store(array, start, vector)`."""

    def build(builder: Any, address: Any, vector: Any) -> Any:
        return builder.store(vector, builder.bitcast(address, kind.llvm.as_pointer()), align=1)

    return memory_operation(types.void(kind), elements, build)


def pick(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Lanes by number, where b's follow a's."""
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(list(order)))


def repeat(builder: Any, values: Sequence[Any], lanes: int) -> Any:
    """A vector filled with those numbers, over and over."""
    vector = ir.VectorType(values[0].type, lanes)(None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return pick(builder, vector, vector, [lane % len(values) for lane in range(lanes)])


def define_operator(kind: Vector, symbol: Any, instruction: Build) -> None:
    """Make an operator work lane by lane, between two vectors of the kind."""
    apply = operation(kind(kind, kind), instruction)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's signature.
        return (lambda a, b: apply(a, b)) if a == b == kind else None

    overload(symbol, jit_options={"forceinline": True})(choose)

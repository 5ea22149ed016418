"""Named tuples of arrays, passed between compiled functions by address.

Numba passes a tuple by value, seven words for each array. With dozens of arrays that is most of the code of a kernel,
and most of the time to compile it. A reference is one word, and reads like the tuple.
"""

from __future__ import annotations

from typing import Any, Protocol, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Identity(Protocol):
    def __call__(self, target: T, /) -> T: ...


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference[{target.instance_class.__name__}]")

    @property
    def key(self) -> Any:
        return self.target


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        if name not in reference.target.fields:
            return None
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _emit_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, index)
    return field if isinstance(reference.target[index], types.BaseNamedTuple) else _load_constant(builder, field)


def _load_constant(builder: Any, address: Any) -> Any:
    """Tells LLVM that no store changes this, or it would load each array's address again after every one."""
    kind = address.type.pointee
    if isinstance(kind, ir.LiteralStructType):
        parts = [_load_constant(builder, cgutils.gep_inbounds(builder, address, 0, at)) for at in range(len(kind))]
        return cgutils.make_anonymous_struct(builder, parts, kind)
    if isinstance(kind, ir.ArrayType):
        parts = [_load_constant(builder, cgutils.gep_inbounds(builder, address, 0, at)) for at in range(len(kind))]
        return cgutils.pack_array(builder, parts, kind.element)
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _by_reference(_: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = cgutils.alloca_once_value(builder, arguments[0])
        # The address comes back out of an empty barrier, so that no constant load can move before the store.
        return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], True)

    return Reference(target)(target), emit


register_model(Reference)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(Reference)(_emit_field)

# In a kernel, gives a reference to one of its arguments.
by_reference: _Identity = intrinsic(_by_reference)

"""Named tuples that kernels pass on by their address.

Numba passes a named tuple as all its words, seven or more for each array. With hundreds of them in every call, both
compiling and the calls themselves take several times as long.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)


def by_reference(cls: Class) -> Class:
    """Kernels can read the fields of such a named tuple, but cannot make or unpack one."""

    @typeof_impl.register(cls)
    def typeof(value: Any, context: Any) -> Reference:
        return Reference(types.NamedTuple([typeof_impl(each, context) for each in value], type(value)))

    return cls


class Reference(types.Type):
    def __init__(self, whole: types.NamedTuple) -> None:
        self.whole, self.instance_class = whole, whole.instance_class
        super().__init__(f"&{whole.name}")

    @property
    def key(self) -> types.NamedTuple:
        return self.whole


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@unbox(Reference)
def _unbox(kind: Reference, value: Any, boxer: Any) -> NativeValue:
    """The tuple is kept on the stack of the call from Python."""
    whole = boxer.unbox(kind.whole, value)
    return NativeValue(cgutils.alloca_once_value(boxer.builder, whole.value), whole.is_error, whole.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.whole[kind.whole.fields.index(name)] if name in kind.whole.fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    field = builder.load(cgutils.gep_inbounds(builder, address, 0, kind.whole.fields.index(name)))
    field.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not read it again
    return field

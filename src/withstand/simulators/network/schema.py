"""The description of a dispatch network. Each key of the model file is defined here, once."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, StringConstraints, Tag, model_validator

from withstand.core.errors import InputError, listing, unknown
from withstand.core.factors import DAMAGE, DELAY, DEMAND, REPAIR_RATE
from withstand.core.quantities import Amount, Positive, Profile, Quantity, Real, Share, Varying
from withstand.core.schema import AnyCase, Finite, Fraction, Listed, Name, Section, tag
from withstand.damage.disruption import Disruption, Failure
from withstand.damage.investments import EVERYWHERE, NotNegative
from withstand.simulators.description import Description

MOST_LOOKAHEAD = 2_000

Names = Annotated[tuple[Name, ...], Listed]
Curve = Annotated[Literal["linear", "exponential", "trigonometric", "step"], AnyCase]


class Need(Section):
    """Nodes without which a node is down. A bare name, or a list of names, is short for `all`."""

    any: Names = Field((), description="One of these is enough")
    all: Names = Field((), description="Every one of these is needed")
    served: Fraction | None = Field(None, description="They are users, and must get this share of their demand")
    capacity: Fraction | None = Field(None, description="They must have this share of their capacity; any by default")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.any) == bool(self.all):
            raise InputError("list the nodes under either `any` or `all`.")
        return self

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.any or self.all

    def __str__(self) -> str:
        named = (
            listing(self.nodes) if len(self.nodes) == 1 else f"{'any' if self.any else 'all'} of {listing(self.nodes)}"
        )
        served = "" if self.served is None else f" served to {self.served:.0%}"
        return f"needs {named}{served}" + ("" if self.capacity is None else f" at {self.capacity:.0%} of capacity")


def _as_needs(value: Any) -> Any:
    entries = value if isinstance(value, list | tuple) else [value]
    return [entry if isinstance(entry, Mapping | Need) else {"all": entry} for entry in entries]


class Site(Section):
    """Keys of every node."""

    needs: Annotated[tuple[Need, ...], BeforeValidator(_as_needs)] = Field((), description="A need, or a list of them")
    tags: Names = Field((), description="Words by which failures and investments can pick it")
    position: tuple[Finite, Finite] | None = Field(None, description="[x, y] on the map, longitude first")


class Supplier(Site):
    """Gives up to its capacity."""

    kind: Annotated[Literal["supplier"], AnyCase]
    resource: Name = Field(description="What it gives")
    capacity: Varying = Field(description="The most it gives in a step; may be a profile")


class Transporter(Site):
    """Passes on what arrives."""

    kind: Annotated[Literal["transporter"], AnyCase]
    resource: Name = Field(description="What it passes on")
    capacity: Amount | None = Field(None, description="The most it passes in a step; unlimited by default")


class Buffer(Site):
    """Carries stock to the next step. Its links limit the rates."""

    kind: Annotated[Literal["buffer"], AnyCase]
    resource: Name = Field(description="What it stores")
    storage: Amount = Field(description="The most it holds")
    initial: Amount = Field(description="What it holds when the failure happens")


class Converter(Site):
    """Each unit of activity uses the inputs and gives the outputs."""

    kind: Annotated[Literal["converter"], AnyCase]
    inputs: dict[Name, Positive] = Field(min_length=1, description="Resource: amount used per unit")
    outputs: dict[Name, Positive] = Field(min_length=1, description="Resource: amount given per unit")
    capacity: Amount | None = Field(None, description="The most activity in a step; unlimited by default")


class User(Site):
    """Takes up to its demand."""

    kind: Annotated[Literal["user"], AnyCase]
    resource: Name = Field(description="What it takes")
    demand: Annotated[Varying, DEMAND] = Field(description="What it asks for in a step; may be a profile")
    weight: Amount = Field(1.0, description="How much it counts in the indicators")
    customers: Amount | None = Field(None, description="How many it stands for, in `customer_outage`")
    value: Amount | None = Field(None, description="What each unit that is not served costs; its resource's by default")
    priority: Amount | None = Field(
        None, description="How much it counts in dispatch; by default, what it adds to the losses or performance"
    )


KINDS = ("supplier", "transporter", "buffer", "converter", "user")


def _kind(node: Any) -> str:
    if isinstance(node, Mapping):
        node = next((value for key, value in node.items() if str(key).strip().lower() == "kind"), "")
    return str(getattr(node, "kind", node)).strip().lower()


def _known_kind(node: Any) -> Any:
    if not isinstance(node, Mapping | Section) or not _kind(node):
        raise InputError(f"a node needs a `kind`. Add one of: {', '.join(KINDS)}.")
    if _kind(node) not in KINDS:
        raise InputError(unknown("kind", _kind(node), KINDS), ("kind",))
    return node


Node = Annotated[
    Annotated[Supplier, Tag(tag("supplier"))]
    | Annotated[Transporter, Tag(tag("transporter"))]
    | Annotated[Buffer, Tag(tag("buffer"))]
    | Annotated[Converter, Tag(tag("converter"))]
    | Annotated[User, Tag(tag("user"))],
    Discriminator(lambda node: tag(_kind(node))),
    BeforeValidator(_known_kind),
]


class Link(Section):
    """Carries one resource from node to node."""

    source: Name = Field(alias="from", description="The node it starts at")
    target: Name = Field(alias="to", description="The node it ends at")
    capacity: Amount | None = Field(None, description="The most that enters in a step; unlimited by default")
    delay: int = Field(0, ge=0, lt=MOST_LOOKAHEAD, description="Steps until what entered arrives")
    efficiency: Share = Field(1.0, description="The share of what entered that arrives")
    two_way: bool = Field(False, description="Also carries the other way, with the same capacity")
    resource: Name | None = Field(None, description="Needed only between converters that share several")
    reactance: Real | None = Field(None, description="Makes it a two-way line that obeys Kirchhoff's voltage law")
    phase_shift: Finite = Field(
        0.0, description="A line's flow is (angle at `from` - angle at `to` - `phase_shift`) / `reactance`"
    )
    geometry: tuple[tuple[Finite, Finite], ...] | None = Field(
        None, min_length=2, description="Its course as points [x, y], ends included; by default a straight line"
    )
    length: Annotated[Finite, Field(ge=0)] | None = Field(None, description="In km, for costs and repairs by length")
    diameter: Annotated[Finite, Field(gt=0, le=10)] | None = Field(
        None, description="In m. With `length`, it adds a pipe to a network under pressure"
    )
    powered_by: Name | None = Field(None, description="For a pump under pressure: the node that it draws power from")
    tags: Names = Field((), description="Words by which failures and investments can pick it")

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if self.reactance is None:
            if self.phase_shift:
                raise InputError("only a line can shift the phase. Give it a `reactance`, or remove `phase_shift`.")
            return self
        if self.delay or self.efficiency != 1 or ("two_way" in self.model_fields_set and not self.two_way):
            raise InputError("a line with a reactance is instant, lossless and two-way. Remove what says otherwise.")
        self.__dict__["two_way"] = True
        return self


class NetworkFailure(Failure):
    """The damage to one node or link, and its repair."""

    leading_keys = ("magnitude", "damage", "recovery_rate")

    magnitude: Annotated[Amount | None, DAMAGE] = Field(
        None, description="Instead of `damage`: the capacity (a buffer's storage) that is lost"
    )
    recovery_rate: Annotated[Amount | None, REPAIR_RATE] = Field(
        None, description="Capacity regained per step. With neither rate nor time, it is never repaired"
    )
    curve: Curve | None = Field(None, description="The shape of its recovery; the shared one by default")
    outage: bool = Field(False, description="It is down altogether until its repair ends, and needs no capacity")
    loss: Annotated[Amount | None, DAMAGE] = Field(None, description="Stock that a buffer loses when it fails")
    at: Amount = Field(0.0, description="When it happens. Its response time counts from then")
    leak_area: Annotated[Amount | None, DAMAGE] = Field(
        None, description="Under pressure: the hole in m² through which it leaks if destroyed"
    )
    isolation_time: Annotated[Amount | None, DELAY] = Field(
        None, description="Hours from `at` until valves shut the leak off; by default it leaks until repaired"
    )

    @property
    def states_damage(self) -> bool:
        return self.magnitude is not None or super().states_damage


class NetworkDisruption(Disruption):
    """What fails, and the two phases that follow."""

    curve: Curve = Field("linear", description="The shape of recovery")
    failures: dict[Name, NetworkFailure] = Field({}, description="Element, tag or type: its failure")


class Dispatch(Section):
    """How the dispatcher plans."""

    lookahead: int | None = Field(
        None, ge=1, le=MOST_LOOKAHEAD, description="Steps in each plan; by default enough for any transit"
    )


class Hydraulics(Section):
    """A water network that EPANET solves. `convert` writes it, together with its nodes and links."""

    inp: str = Field(description="The text of the EPANET file")
    prefix: Annotated[str, StringConstraints(strip_whitespace=False)] = Field(
        "", description="What stands before the names of its elements"
    )
    minimum_pressure: Annotated[Finite, Field(ge=0)] | None = Field(
        None, description="In m; below it nothing is served. By default the file's, or else 0"
    )
    required_pressure: Annotated[Finite, Field(gt=0)] | None = Field(
        None, description="In m; from it all demand is served. By default the file's, or else 14.06 (20 psi)"
    )


class Network(Description):
    """A dispatch network and the disruption that hits it."""

    resources: dict[Name, str | None] = Field(min_length=1, description="Resource name: its unit")
    dispatch: Dispatch = Field(default_factory=dict, validate_default=True, description="How to plan")
    performance: Annotated[Literal["satisfaction", "delivered"], AnyCase] = Field(
        "satisfaction",
        description="The weighted mean of served / demand, or weighted served over weighted demand",
    )
    relative_to: Annotated[Literal["demand", "intact"], AnyCase] = Field(
        "demand", description="With `intact`, performance is divided by that of the undamaged network"
    )
    nodes: dict[Name, Node] = Field(min_length=1, description="Name: node")
    links: dict[Name, Link] = Field({}, description="Name: link")
    disruption: NetworkDisruption = Field(description="What fails")
    standby_hours: dict[Name, NotNegative] = Field({}, description="Pump under pressure: its generator's hours of fuel")
    hydraulics: dict[Name, Hydraulics] = Field({}, description="Name: a water network under pressure")

    def of_kind(self, kind: type) -> dict[str, Any]:
        return {name: node for name, node in self.nodes.items() if isinstance(node, kind)}

    def capacity_of(self, name: str) -> Quantity | Profile | None:
        """What a failure of the element reduces; None if it has nothing of the kind."""
        element = self.nodes.get(name) or self.links[name]
        if isinstance(element, User):
            return None
        return element.storage if isinstance(element, Buffer) else element.capacity

    def type_of(self, name: str) -> str:
        kind = self.nodes[name].kind if name in self.nodes else "link"
        return " ".join(filter(None, (self.resource_of(name), kind)))

    def labels_of(self, name: str) -> set[str]:
        """The words that pick an element."""
        element = self.nodes.get(name) or self.links[name]
        kinds = ("nodes", element.kind) if name in self.nodes else ("links", "link")  # type: ignore[union-attr]
        lines = ("lines",) if isinstance(element, Link) and element.reactance is not None else ()
        return {name, self.type_of(name), EVERYWHERE, *kinds, *lines, *element.tags}

    def networks_of(self, name: str) -> list[str]:
        """Whose crews repair an element; for a converter, those of what it gives."""
        return gives(self.nodes[name]) if name in self.nodes else self.carried(self.links[name])

    def carried(self, link: Link) -> list[str]:
        """The resources that a link could carry. In a valid network there is exactly one."""
        given, taken = gives(self.nodes[link.source]), takes(self.nodes[link.target])
        return [resource for resource in given if resource in taken and link.resource in (None, resource)]

    def resource_of(self, name: str) -> str | None:
        """The resource in which an element's capacity is counted; None for a converter."""
        if name in self.links:
            return self.carried(self.links[name])[0]
        node = self.nodes[name]
        return None if isinstance(node, Converter) else node.resource


def gives(node: Node) -> list[str]:
    return list(node.outputs) if isinstance(node, Converter) else [node.resource]


def takes(node: Node) -> list[str]:
    return list(node.inputs) if isinstance(node, Converter) else [node.resource]

"""The description of a dispatch network. Each key of the model file is defined here, once."""

import math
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
MOST_SUBSTEPS = 1_000

Names = Annotated[tuple[Name, ...], Listed]
Curve = Annotated[Literal["linear", "exponential", "trigonometric", "step"], AnyCase]


class Need(Section):
    """The nodes that a node needs in order to work. A bare name, or a list of names, is short for `all`."""

    any: Names = Field((), description="A list of nodes, of which at least one must be working")
    all: Names = Field((), description="A list of nodes that must all be working")
    served: Fraction | None = Field(
        None,
        description="The share of its demand that each of those nodes must receive to count as working. They must be "
        "users. By default a user must get all of it",
    )
    supplied: bool = Field(
        True,
        description="Whether each of those nodes must also be supplied: a user must get its demand, and any other "
        "node must have a working route from a source. If not, it only has to be up",
    )
    capacity: Fraction | None = Field(
        None,
        description="The share of its capacity that each of those nodes must have left to count as working. By "
        "default any share above 0 is enough",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.any) == bool(self.all):
            raise InputError("list the nodes under either `any` or `all`.")
        return self

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.any or self.all

    @property
    def level(self) -> float | None:
        """The share of its demand that a user among them must get."""
        return 1.0 if self.served is None and self.supplied else self.served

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

    needs: Annotated[tuple[Need, ...], BeforeValidator(_as_needs)] = Field(
        (), description="The other nodes without which this one is down: one need, or a list of needs"
    )
    tags: Names = Field((), description="Labels by which failures and investments can select this node")
    position: tuple[Finite, Finite] | None = Field(
        None, description="Its position `[x, y]` on the map, with the longitude first"
    )


class Supplier(Site):
    """A source, such as a well or a generator. It supplies any amount up to its capacity."""

    kind: Annotated[Literal["supplier"], AnyCase]
    resource: Name = Field(description="The resource that it supplies")
    capacity: Varying = Field(description="The most that it can supply in one step. It may be a profile")


class Transporter(Site):
    """A junction, bus or station. It passes on what arrives."""

    kind: Annotated[Literal["transporter"], AnyCase]
    resource: Name = Field(description="The resource that it passes on")
    capacity: Amount | None = Field(
        None, description="The most that it can pass in one step. By default there is no limit"
    )


class Buffer(Site):
    """Storage, such as a tank or a battery. Its links limit how fast it is filled and emptied."""

    kind: Annotated[Literal["buffer"], AnyCase]
    resource: Name = Field(description="The resource that it stores")
    storage: Amount = Field(description="The most that it can hold")
    initial: Amount = Field(description="The amount that it holds at step 0")


class Converter(Site):
    """A plant that turns some resources into others. Each unit of activity uses the inputs and gives the outputs."""

    kind: Annotated[Literal["converter"], AnyCase]
    inputs: dict[Name, Positive] = Field(
        min_length=1, description="The amount of each resource used per unit of activity, such as `{gas: 2}`"
    )
    outputs: dict[Name, Positive] = Field(
        min_length=1, description="The amount of each resource produced per unit of activity, such as `{power: 1}`"
    )
    capacity: Amount | None = Field(
        None, description="The most units of activity in one step. By default there is no limit"
    )


class User(Site):
    """A consumer. It takes any amount up to its demand."""

    kind: Annotated[Literal["user"], AnyCase]
    resource: Name = Field(description="The resource that it consumes")
    demand: Annotated[Varying, DEMAND] = Field(description="The amount that it needs in one step. It may be a profile")
    weight: Amount = Field(1.0, description="Its weight in performance, and so in resilience")
    customers: Amount | None = Field(
        None, description="The number of customers that it represents, for `customer_outage`"
    )
    value: Amount | None = Field(
        None,
        description="The cost of each unit that is not served. By default it is the resource's value under `losses`",
    )
    priority: Amount | None = Field(
        None,
        description="Its weight when a shortage is shared out: the user with the highest priority / demand is "
        "served first. By default it follows from what the user adds to the losses or to performance",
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

    source: Name = Field(alias="from", description="The node where it starts")
    target: Name = Field(alias="to", description="The node where it ends")
    capacity: Amount | None = Field(
        None, description="The most that can enter it in one step. By default there is no limit"
    )
    delay: int = Field(0, ge=0, lt=MOST_LOOKAHEAD, description="The transit time, in whole steps")
    efficiency: Share = Field(1.0, description="The share of the amount sent that arrives")
    two_way: bool = Field(
        False, description="Whether it also carries flow in the opposite direction, with the same capacity"
    )
    resource: Name | None = Field(
        None,
        description="The resource that it carries. Needed only between converters that have several resources in "
        "common",
    )
    reactance: Real | None = Field(
        None, description="Its reactance. This makes it a two-way power line whose flow follows DC power flow"
    )
    phase_shift: Finite = Field(
        0.0,
        description="The shift of a phase-shifting transformer. The flow is (angle at `from` - angle at `to` - "
        "`phase_shift`) / `reactance`",
    )
    geometry: tuple[tuple[Finite, Finite], ...] | None = Field(
        None,
        min_length=2,
        description="Its route on the map, as points `[x, y]` that include both ends. By default it is a straight line",
    )
    length: Annotated[Finite, Field(ge=0)] | None = Field(
        None, description="Its length in km, for costs and repairs per km"
    )
    diameter: Annotated[Finite, Field(gt=0, le=10)] | None = Field(
        None, description="Its diameter in m. With `length`, this adds a new pipe to an EPANET network"
    )
    powered_by: Name | None = Field(
        None, description="For a pump of an EPANET network, the node that supplies its power"
    )
    tags: Names = Field((), description="Labels by which failures and investments can select this link")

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

    @property
    def directions(self) -> list[tuple[str, str]]:
        """Its start and end, for each way in which it carries."""
        return [(self.source, self.target), (self.target, self.source)][: 1 + self.two_way]


class NetworkFailure(Failure):
    """The damage to one node or link, and its repair."""

    leading_keys = ("magnitude", "damage", "recovery_rate")

    magnitude: Annotated[Amount | None, DAMAGE] = Field(
        None,
        description="The amount of capacity that is lost; for a buffer, the amount of storage. Use this instead "
        "of `damage`",
    )
    recovery_rate: Annotated[Amount | None, REPAIR_RATE] = Field(
        None,
        description="The amount of capacity restored per step; for an outage, the share of the element. With neither "
        "this nor a repair time, the element is never repaired",
    )
    curve: Curve | None = Field(
        None, description="The shape of its recovery curve. By default it is the disruption's `curve`"
    )
    outage: bool | None = Field(
        None,
        description="Whether it is completely out of service until its repair ends. If so, it need not have a "
        "capacity. With `false`, even a destroyed buffer passes on what arrives",
    )
    loss: Annotated[Amount | None, DAMAGE] = Field(
        None,
        description="The amount of stock that a buffer loses when it fails. It also loses what no longer fits into "
        "its storage, unless this is stated for an outage",
    )
    at: Amount = Field(
        0.0, description="The time from the disruption until this failure. Its response time counts from then"
    )
    leak_area: Annotated[Amount | None, DAMAGE] = Field(
        None, description="In an EPANET network, the area in m² of the hole through which it leaks when fully damaged"
    )
    isolation_time: Annotated[Amount | None, DELAY] = Field(
        None,
        description="The hours from the failure until valves isolate the leak. By default it leaks until it is "
        "repaired",
    )

    @property
    def states_damage(self) -> bool:
        return self.magnitude is not None or super().states_damage


class NetworkDisruption(Disruption):
    """What fails, and the two phases that follow."""

    curve: Curve = Field(
        "step", description="The shape of the recovery curve: `linear`, `exponential`, `trigonometric` or `step`"
    )
    at: Amount = Field(
        0.0,
        description="The time of the profiles at which the disruption strikes. All other times count from then. By "
        "default, events with rates strike at a random time of the profiles' cycle",
    )
    substeps: int | None = Field(
        None,
        ge=1,
        le=MOST_SUBSTEPS,
        description="Advances time by steps, each in this many equal parts that have the damage at their middle",
    )
    damage_read_at: Annotated[Literal["middle", "start"], AnyCase] = Field(
        "middle",
        description="Where time advances by whole steps, whether each has the damage of its `middle` or, as in Liu, "
        "Ferrario and Zio (2019), of its `start`",
    )
    failures: dict[Name, NetworkFailure] = Field(
        {}, description="The failures, each under the name of an element, a tag or a type"
    )

    @property
    def comes_later(self) -> bool:
        """Whether it, or any of its failures, may happen after time 0."""
        return bool(self.at) or any(each.at for each in self.failures.values())

    @property
    def curves(self) -> dict[str, str]:
        """Each failure's recovery curve. An outage ends at once."""
        return {name: "step" if each.outage else each.curve or self.curve for name, each in self.failures.items()}


class Dispatch(Section):
    """How the dispatcher plans."""

    lookahead: int | None = Field(
        None,
        ge=1,
        le=MOST_LOOKAHEAD,
        description="How many steps ahead the dispatcher plans, if time advances by steps. By default it is enough "
        "to cover the longest transit time",
    )


class Hydraulics(Section):
    """A water network that EPANET solves. `convert` writes it, together with its nodes and links."""

    inp: str = Field(description="The text of the EPANET file")
    prefix: Annotated[str, StringConstraints(strip_whitespace=False)] = Field(
        "", description="The prefix that the names of its elements have in this model"
    )
    minimum_pressure: Annotated[Finite, Field(ge=0)] | None = Field(
        None,
        description="The pressure head in m below which a junction gets no water. By default it is the EPANET "
        "file's, or else 0",
    )
    required_pressure: Annotated[Finite, Field(gt=0)] | None = Field(
        None,
        description="The pressure head in m at which a junction gets its full demand. By default it is the "
        "EPANET file's, or else 14.06 (20 psi)",
    )


class Network(Description):
    """A dispatch network and the disruption that hits it."""

    resources: dict[Name, str | None] = Field(
        min_length=1, description="The resources, each with its unit, such as `{power: MWh}`"
    )
    time: Annotated[Literal["exact", "steps"], AnyCase] | None = Field(
        None,
        description="Whether time is `exact` or advances by `steps`. By default it is exact, unless the model has a "
        "`delay`, a `lookahead`, `substeps` or water under pressure",
    )
    dispatch: Dispatch = Field(
        default_factory=dict,
        validate_default=True,
        description="Settings for the dispatcher, which decides the flows at each step",
    )
    performance: Annotated[Literal["satisfaction", "delivered"], AnyCase] = Field(
        "satisfaction",
        description="How service is measured at each step. `satisfaction` is the weighted mean of each user's served "
        "/ demand. `delivered` is the weighted total served / the weighted total demand",
    )
    relative_to: Annotated[Literal["demand", "intact"], AnyCase] = Field(
        "demand", description="What counts as full service: all `demand`, or what the `intact` network delivers"
    )
    nodes: dict[Name, Node] = Field(min_length=1, description="The nodes, by name")
    links: dict[Name, Link] = Field({}, description="The links, by name")
    disruption: NetworkDisruption = Field(description="What fails, and how it is repaired")
    standby_hours: dict[Name, NotNegative] = Field(
        {}, description="The hours of fuel for the standby generator of each EPANET pump, by name"
    )
    hydraulics: dict[Name, Hydraulics] = Field({}, description="The water networks that EPANET solves, by name")

    @property
    def reason_for_steps(self) -> str:
        """What it has that only steps can simulate, if anything."""
        reasons = {
            "a link with a `delay`": any(link.delay for link in self.links.values()),
            "a `lookahead`": self.dispatch.lookahead,
            "`substeps`": self.disruption.substeps,
            "water under pressure": self.hydraulics,
        }
        return next((reason for reason, has in reasons.items() if has), "")

    @property
    def is_stepped(self) -> bool:
        return self.time == "steps" or bool(self.reason_for_steps)

    def looking_ahead(self, steps: int) -> Self:
        return self.model_copy(update={"time": "steps", "dispatch": Dispatch(lookahead=steps)})

    def in_substeps(self, substeps: int | None) -> Self:
        disruption = self.disruption.model_copy(update={"substeps": substeps})
        return self.model_copy(update={"time": "steps", "disruption": disruption})

    @property
    def period(self) -> int:
        """The steps after which all its profiles repeat."""
        amounts = (getattr(node, key, None) for node in self.nodes.values() for key in ("demand", "capacity"))
        return math.lcm(*(len(each.profile) for each in amounts if isinstance(each, Profile)))

    @property
    def counts_from_event(self) -> bool:
        """Whether its horizon and its tables begin at the disruption's `at`. EPANET's clock always begins at 0."""
        return self.conventions.counts_from_event and not self.hydraulics

    def shuts_when_destroyed(self, name: str) -> bool:
        """Whether the failing element is a buffer that is out while it has no storage."""
        is_open = self.disruption.failures[name].outage is None and self.conventions.destroys_buffers
        return is_open and isinstance(self.nodes.get(name), Buffer)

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
        """Return the names, tags and types that select this element."""
        element = self.nodes.get(name) or self.links[name]
        kinds = ("nodes", element.kind) if name in self.nodes else ("links", "link")  # type: ignore[union-attr]
        lines = ("lines",) if isinstance(element, Link) and element.reactance is not None else ()
        return {name, self.type_of(name), EVERYWHERE, *kinds, *lines, *element.tags}

    def networks_of(self, name: str) -> list[str]:
        """Return the networks whose crews repair an element. For a converter, these are its outputs."""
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

"""Water and the other networks, hour by hour.

At the start of each hour everything is taken to be on. Dispatch and hydraulics are then solved in turn, each turning
off what the other leaves without power or water, until nothing more goes off. Where power is short, pumps that are
running come before idle ones. The water then runs through the hour, and the other networks are dispatched for
what the pumps really drew and the junctions really gave.
"""

from collections.abc import Callable, Collection, Iterable, Mapping

from withstand.core.factors import Draws
from withstand.simulators.network.needs.dependencies import SHORT
from withstand.simulators.water.additions import TRICKLE
from withstand.simulators.water.dispatcher import SLIGHT, Answer, Dispatcher
from withstand.simulators.water.others import FOR_POWER, Others
from withstand.simulators.water.rationing import Pumps, Trial, best_pumps
from withstand.simulators.water.system import Change, System
from withstand.simulators.water.toolkit import HOUR, Link, Node

DRY = 0.01  # of its demand: a junction that gets less has run dry
IDLE = 1e-4  # of its usual load

Gauge = tuple[int, int, int]


def coupling_gauges(others: Others, system: System) -> dict[str, Gauge]:
    """The gauges of the powered pumps and of the tapped junctions. They come first among a system's gauges."""
    pumps = {
        name: (1, system.parts.links[name][0], int(Link.ENERGY if motor.per_volume is None else Link.FLOW))
        for name, motor in others.motors.items()
        if name in system.members
    }
    return pumps | {
        name: (0, system.parts.taps[name], int(Node.DEMANDFLOW)) for name in others.sources if name in system.members
    }


def load_per_reading(others: Others, pump: str, system: System, draws: Draws) -> float:
    """The factor that turns the reading of a pump's gauge into its load."""
    motor = others.motors[pump]
    return 1 / motor.kilowatt_hours if motor.per_volume is None else draws(motor.per_volume)[0] * system.inp.units.flow


class Coupling:
    def __init__(
        self,
        others: Others,
        dispatcher: Dispatcher,
        systems: list[System],
        draws: Draws,
        loads: Mapping[str, float],
        worth: Callable[[list[System], Answer], list[float]],
    ) -> None:
        """`loads` are what the pumps draw when they run, and `worth` scores what all users get at a moment."""
        self._worth = worth
        self._others, self._dispatcher, self._systems = others, dispatcher, systems
        self._fuel = {name: round(hours * HOUR) for name, hours in others.standby_hours.items()}
        concerned = {*others.motors, *others.sources, *others.watches.values(), *(n for n, _ in others.needed.values())}
        self._system = {name: each for each in systems for name in concerned if name in each.members}
        self._gauges = {
            name: (number, gauge)
            for each in systems
            for number, (name, gauge) in enumerate(coupling_gauges(others, each).items())
        }
        self._per_reading = {name: load_per_reading(others, name, self._system[name], draws) for name in others.motors}
        self._running_load = dict(loads)
        self._down: set[str] = set()
        self._short: set[str] = set()
        self.off: dict[str, int] = {}
        """The stand-ins that switched their elements off in the last hour, each with its status."""
        self.largest_loads: dict[str, float] = {}

    def advance(self, hour: int, is_disrupted: bool) -> Answer:
        """Before the first failure, generators stay off, as they are no cure for an everyday shortage."""
        self._standby = {name for name, left in self._fuel.items() if left and is_disrupted}
        for system in self._systems:
            system.apply_changes()
        self._hour, self._short, self._supplies = hour, set[str](), dict[str, float]()
        self._given = {name: float(self._system[name].inp.ample) for name in self._others.sources}
        down, held = dict[str, int](), set[str]()
        if self._down or self._others.sources:
            usual = {name: self._running_load[name] for name in self._able_to_run(())}
            down = dict(self._ask(usual, SLIGHT).down)
            self._supplies = dict(self._ask(usual).taken) if self._others.sources else {}
        while True:
            running = self._solve_water(down, self._standby)
            self._short |= self._unmet()
            loads = {name: self._running_load[name] for name in self._able_to_run(down)}
            if (answer := self._ask(loads)).down.keys() <= down.keys():
                break
            cut_off = self._ask(loads, SLIGHT).down
            if not cut_off.keys() <= down.keys():
                down |= cut_off
            elif not (answer := self._ask(running)).down.keys() <= down.keys():
                down |= self._shed(running, answer, down)
            else:
                held |= self._held_idle(running, loads, down)
                down |= dict.fromkeys(held, 0)
        self._down = set(down)
        self.off = {watch: status for watch, status in self._without(self._standby, down).items() if watch not in held}
        for name, amount in self._given.items():
            asked = self._supplies[name]  # a plant that has stopped takes no water
            short_of_water = amount < asked and answer.taken[name] >= amount * SHORT
            self._supplies[name] = asked if short_of_water else answer.taken[name]
            self._system[name].draw({name: self._supplies[name]})
        self._burn_fuel(hour)
        for system in self._systems:
            system.run_until(hour + 1)
        return answer if answer.for_any_load else self._dispatcher.ask(self._drawn(hour), self._short)

    def _ask(self, loads: Mapping[str, float], times: float = 1.0, short: Collection[str] = ()) -> Answer:
        amounts = {name: times * loads.get(name, 0.0) for name in self._per_reading}
        return self._dispatcher.ask(amounts | self._given, self._short.union(short))

    def _able_to_run(self, down: Collection[str]) -> list[str]:
        """An idle pump counts too, since its controls may start it within the hour."""
        until = (self._hour + 1) * HOUR
        return [
            name
            for name in self._per_reading
            if name + FOR_POWER not in down and not self._system[name].stays_closed(name, until)
        ]

    def _has_power(self, loads: Mapping[str, float], down: dict[str, int]) -> bool:
        return self._ask(loads).down.keys() <= down.keys()

    def _shed(self, running: dict[str, float], answer: Answer, down: dict[str, int]) -> dict[str, int]:
        """The pumps that go without power. The rest are those whose water is worth most at this moment."""

        def without(pumps: Iterable[str]) -> dict[str, int]:
            return dict.fromkeys((name + FOR_POWER for name in sorted(running.keys() - set(pumps))), 0)

        def trial(pumps: Pumps) -> Trial:
            off = down | without(pumps)
            backed = {name for name in self._standby if self._fuel[name] >= HOUR}
            loads = self._solve_water(off, backed)
            has_power = self._has_power({name: load for name, load in loads.items() if name in pumps}, down)
            others = self._ask(loads, short=self._unmet())
            return Trial(has_power, (*self._worth(self._systems, others), len(pumps | backed)))

        shed = frozenset(name for name in running if name + FOR_POWER in answer.down) or frozenset(running)
        kept = best_pumps(
            frozenset(running), shed, lambda pumps: self._has_power({n: running[n] for n in pumps}, down), trial
        )
        return without(kept) or dict(answer.down)

    def _held_idle(self, running: dict[str, float], loads: dict[str, float], down: dict[str, int]) -> set[str]:
        """The idle pumps for which no power is left. If their controls want them, they compete from the next hour."""
        supplied, held = dict(running), set[str]()
        for name in sorted(loads.keys() - running.keys()):
            if self._has_power(supplied | {name: loads[name]}, down):
                supplied[name] = loads[name]
            else:
                held.add(name + FOR_POWER)
        return held

    def _drawn(self, hour: int) -> dict[str, float]:
        """The power that the pumps drew over the hour, and the water that other networks could take from junctions."""
        drawn = {
            name: 0.0 if name + FOR_POWER in self._down else self._mean(name, hour) * unit
            for name, unit in self._per_reading.items()
        }
        for name, amount in self._supplies.items():
            share = self._mean(name, hour) * self._system[name].inp.units.flow / max(amount, TRICKLE)
            drawn[name] = self._available(name, min(share, 1.0 if self._given[name] else 0.0))
        return drawn

    def _available(self, junction: str, share: float) -> float:
        """A junction that meets what was asked of it would also meet a little more."""
        return float(self._system[junction].inp.ample) if share >= SHORT else self._supplies[junction] * share

    def _without(self, generators: Collection[str], down: dict[str, int]) -> dict[str, int]:
        fuelled = {name + FOR_POWER for name in generators}
        return {watch: status for watch, status in down.items() if watch not in fuelled}

    def _solve_water(self, down: dict[str, int], generators: Collection[str]) -> dict[str, float]:
        """Returns the loads of the pumps that then run on the grid's power."""
        off = {self._others.watches[watch] for watch in self._without(generators, down)}
        for system in self._systems:
            system.switch_off({name for name in off if name in system.members})
            system.draw({name: amount for name, amount in self._supplies.items() if name in system.members})
            system.solve()
        self._given = {name: self._available(name, self._system[name].served_share(name)) for name in self._supplies}
        running = {}
        for name in self._able_to_run(down):
            _, (_, link, what) = self._gauges[name]
            load = self._system[name].project.link(link, Link(what)) * self._per_reading[name]
            if load > IDLE * self._others.motors[name].usual:
                running[name] = self._running_load[name] = load
                self.largest_loads[name] = max(load, self.largest_loads.get(name, 0.0))
        return running

    def _unmet(self) -> set[str]:
        unmet = set()
        for stand_in, (name, level) in self._others.needed.items():
            system = self._system[name]
            share = system.served_share(name) if name in self._others.tapped else 1.0
            if system.is_closed(name) or share < (DRY if level is None else level * SHORT):
                unmet.add(stand_in)
        return unmet

    def _burn_fuel(self, hour: int) -> None:
        """A generator burns fuel for as long as the power is cut. Where it runs out within the hour, its pump stops."""
        for name, left in self._fuel.items():
            if name in self._standby and name + FOR_POWER in self._down:
                self._fuel[name] = max(0, left - HOUR)
                if left < HOUR:
                    stop = Change(hour * HOUR + left, name, "closed", 1)
                    self._system[name].schedule([stop, stop._replace(second=(hour + 1) * HOUR, amount=-1)])

    def _mean(self, name: str, hour: int) -> float:
        return float(self._system[name].readings.positive[hour, self._gauges[name][0]])

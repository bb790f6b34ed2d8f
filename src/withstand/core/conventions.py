"""The defaults that have no key of their own. The loader gives a file of an earlier format other values for them."""

from typing import NamedTuple


class Conventions(NamedTuple):
    notice: str = ""
    """What to tell the owner of a file that has these conventions."""
    infers_losses: bool = True
    """Whether any value, customer, repair cost or rate turns the losses on."""
    counts_from_event: bool = True
    """Whether the phases, the horizon and the tables begin at the disruption's `at`, and not at time 0."""
    destroys_buffers: bool = True
    """Whether a buffer without storage is out, and one in an outage keeps only what its damage leaves room for."""
    infers_outages: bool = True
    """Whether an element without a capacity may be destroyed, and is then out."""
    schedules_by_loss: bool = True
    """Whether `schedule` improves the main loss by default, and not total resilience."""
    queues_hazus: bool = False
    """Whether repairs with Hazus's restoration times wait for crews, although those times include that."""
    times_restoration: bool = True
    """Whether a model with losses has the outputs `time_to_50` and `time_to_90`."""
    averages_ends: bool = True
    """Whether a link without an intensity of its own gets the arithmetic mean of its ends', and not the geometric."""
    prices_floods_by_depth: bool = True
    """Whether a Hazus flood class costs Hazus's share of `repair_cost`, and not all of it."""
    adds_to_included: bool = True
    """Whether an including file keeps the `needs`, `tags` and `repair_cost` that it does not restate."""
    refuses_ambiguity: bool = True
    """Whether what could mean two things is an error. If not, the table of assumptions says which is taken."""

"""What is saved of each kind of result. The keywords are the stored names, which never change; the fields may."""

import pandas as pd

from withstand.analyses.bounding import Bounds
from withstand.analyses.double_loop import DoubleLoopStudy
from withstand.analyses.replays import Replays
from withstand.analyses.restoring import Restoration
from withstand.analyses.scenario import Scenario
from withstand.analyses.screening import ScreeningStudy
from withstand.analyses.study import Study
from withstand.analyses.surrogates import SurrogateStudy
from withstand.analyses.tables import TableStudy
from withstand.analyses.variance import SobolStudy
from withstand.decisions.attribution import Attribution
from withstand.decisions.planning import Plans
from withstand.decisions.priorities import Priorities
from withstand.decisions.ranking import Rankings
from withstand.decisions.scheduling import Schedule
from withstand.decisions.worst_sets import WorstSets
from withstand.runs.risk import AnnualRisk
from withstand.runs.summaries import Bands, BandsGivenLoss, Outcomes
from withstand.sensitivity.double_loop import DoubleLoopIndices
from withstand.sensitivity.effects import ElementaryEffects
from withstand.sensitivity.fixing import FactorFixing
from withstand.sensitivity.given import GivenData
from withstand.sensitivity.neural import SurrogateFit
from withstand.sensitivity.timewise import OverTime
from withstand.sensitivity.variance import SobolIndices
from withstand.simulators.community.simulation import Recovery
from withstand.simulators.network.simulation import Simulation
from withstand.storage import shapes
from withstand.storage.kinds import Fields, Group, Kinds, ModelFile, Nested, NotKept, OneOf, Recalled, Table, Value


def by_step(field: str, names: str = "element", values: str = "value") -> Table:
    return Table(field, keys=("step",), across=(names, values))


PERFORMANCE = Table("performance", keys=("step",), store=pd.Series.to_frame, restore=lambda table: table.iloc[:, 0])
REPAIRS = Table("repairs", keys=("element",), restore=shapes.unnamed)

NETWORK = Fields(
    Simulation,
    scenario=Value("scenario"),
    outputs=Value("outputs"),
    indicators=Value("indicators"),
    performance=PERFORMANCE,
    served=by_step("served"),
    demand=by_step("demand"),
    supplied=by_step("supplied"),
    flows=by_step("flows"),
    return_flows=by_step("return_flows"),
    activity=by_step("activity"),
    stock=by_step("stock"),
    capacity=by_step("capacity"),
    down=by_step("down", values="reason"),
    repairs=REPAIRS,
    pressure=by_step("pressure"),
    leaked=by_step("leaked"),
    changes=Table("changes"),
)
COMMUNITY = Fields(
    Recovery,
    scenario=Value("scenario"),
    outputs=Value("outputs"),
    indicators=Value("indicators"),
    goals=Value("goals"),
    unchanged_steps=Value("_unchanged_steps"),
    performance=PERFORMANCE,
    resources=Table("resources", keys=("resource", "step"), store=shapes.stacked, restore=shapes.unstacked),
    localities=Table(
        "localities", keys=("locality", "resource", "step"), store=shapes.stacked, restore=shapes.unstacked
    ),
    damage=by_step("damage"),
    repairs=REPAIRS,
)
GIVEN_DATA = Fields(
    GivenData,
    indices=Table("table"),
    directions=Table("directions"),
    cusunoro=Table("cusunoro", keys=("output", "factor", "moment"), across=("quantile", "value")),
    second_order=Table("second_order"),
    interaction_share=Value("interaction_share"),
    noise_share=Value("noise_share"),
    dependent=Value("dependent", restore=lambda pairs: list(map(tuple, pairs))),
    n=Value("n"),
)
FIXING = Fields(
    FactorFixing,
    varied=Value("varied"),
    fixed=Value("fixed"),
    before_fixing=Table("before"),
    after_fixing=Table("after"),
)
OUTCOMES = Fields(
    Outcomes,
    outcomes=Table("values"),
    outputs=Value("outputs", store=shapes.outputs_as_records, restore=shapes.records_as_outputs),
    never_met=Value("never_met"),
    allow_for_unseen=Value("allow_for_unseen"),
    sample=NotKept("sample"),
)
EFFECTS = Fields(
    ElementaryEffects,
    indices=Table("table"),
    step_lengths=Table("step_lengths"),
    important=Value("important"),
    clusters=Value("clusters"),
    unit=Value("unit"),
    noise=Value("noise"),
)
SOBOL_INDICES = Fields(
    SobolIndices,
    indices=Table("table"),
    convergence=Table("convergence"),
    noise=Value("noise"),
    doubtful=Value("doubtful"),
)
FIT = Fields(
    SurrogateFit,
    indices=Table("table"),
    errors=Table("errors"),
    actual=Table("actual", keys=("run",), across=("output", "value"), restore=shapes.unnamed),
    predicted=Table("predicted"),
)

ANNUAL = Fields(
    AnnualRisk,
    annual=Table("expected"),
    exceedance=Table("exceedance"),
    return_periods=Table("return_periods"),
    event_shares=Table("events"),
)
REPLAYS = Fields(Replays, replays=Table("cases"), replay_service=Table("service"), replay_states=Table("states"))

KINDS = Kinds(
    analyze=Fields(
        Study,
        runs=Table("runs"),
        sensitivity=Group("sensitivity", GIVEN_DATA),
        over_time=Group("over_time", Fields(OverTime, over_time=Table("table")), optional=True),
        fixing=Group("factor_fixing", FIXING, optional=True),
        priorities=Group("priorities", Fields(Priorities, priorities=Table("table")), optional=True),
        bands=Group("_bands", Fields(Bands, bands=Table("table", keys=("step",))), optional=True),
        allow_for_unseen=Value("_allow_for_unseen"),
        annual=Group("annual", ANNUAL),
        borne_by=Table("borne_by"),
        attribute=Nested("attribution"),
        restoring=Group(
            "restoration", Fields(Restoration, restoration=Table("table"), restoration_curves=Table("curves"))
        ),
        weights=Table("_weights"),
        enumerated=Value("_enumerated"),
        given_loss=Group("_bands_given_loss", Fields(BandsGivenLoss, bands_given_loss=Table("table"))),
        replays=Recalled("_replays", REPLAYS),
        replayed=NotKept("_replayed"),
        median=Recalled("_median_recovery", COMMUNITY.prefixed("median_")),
    ),
    analyze_table=Fields(
        TableStudy,
        sensitivity=Group("sensitivity", GIVEN_DATA),
        outcomes=Group("_outcomes", OUTCOMES, optional=True),
        weights=Table("_weights"),
    ),
    simulate=Fields(Scenario, simulator=OneOf("details", {"network": NETWORK, "community": COMMUNITY})),
    screen=Fields(ScreeningStudy, runs=Table("runs"), groups=Value("groups"), effects=Group("_effects", EFFECTS)),
    sobol=Fields(
        SobolStudy,
        groups=Value("groups"),
        estimates=Group("_estimates", SOBOL_INDICES),
        design=NotKept("_design"),
        blocks=Table(
            "_outputs",
            keys=("block", "position"),
            across=("output", "value"),
            store=shapes.blocks_as_table,
            restore=shapes.table_as_blocks,
        ),
    ),
    double_loop=Fields(
        DoubleLoopStudy,
        estimates=Group("_estimates", Fields(DoubleLoopIndices, indices=Table("table"), noise=Value("noise"))),
    ),
    surrogate=Fields(SurrogateStudy, surrogate=ModelFile("surrogate"), runs=Table("runs"), fit=Group("_fit", FIT)),
    bounds=Fields(
        Bounds,
        ranking=Value("ranking"),
        x=Value("x"),
        important=Value("important"),
        irrelevant=Value("irrelevant"),
        collect_next=Value("collect_next"),
        gaps=Table("gaps"),
        distributions=Table("distributions"),
        weights=Table(
            "weights", store=lambda each: pd.DataFrame({"weight": each}), restore=lambda t: t["weight"].to_numpy()
        ),
        uninformed=Nested("_uninformed", optional=True),
    ),
    rank=Fields(
        Rankings,
        rankings=Table("table"),
        criticality=Table("criticality", keys=("element",)),
        improvement=Table("improvement"),
        curves=by_step("curves", "method", "performance"),
        by_factors=Table("by_factors"),
        factor_curves=by_step("_factor_curves", "ranking", "performance"),
    ),
    plan=Fields(
        Plans,
        plans=Table("table"),
        run_count=Value("runs"),
        exhaustive=Value("exhaustive"),
        enumerated=Value("enumerated"),
        curve=Table("curve"),
        options=Table("options"),
    ),
    attribute=Fields(
        Attribution,
        attribution=Table("table"),
        worst_tenth=Table("worst_tenth"),
        groups=Table("groups"),
        crossings=Table("crossings"),
        totals=Table("totals"),
        run_count=Value("runs"),
        settled=Value("settled"),
    ),
    worst=Fields(WorstSets, sets=Table("table"), exhaustive=Value("exhaustive"), run_count=Value("runs")),
    schedule=Fields(
        Schedule,
        orders=Table("table"),
        repairs=Table("repairs", keys=("element",)),
        curves=by_step("curves", "method", "performance"),
        exhaustive=Value("exhaustive"),
    ),
)

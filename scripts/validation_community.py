"""The virtual community's ranking, important components and recovery time."""

from collections import Counter

from comparison import section, table

import withstand
from withstand.sensitivity.indices import ranked

BASE_POINTS = 8192
RUNS = 2000
OUTPUT = "time_to_communication"
PAPER = "Blagojević and Stojadinović"
PAPER_RANKS = {
    "CWF": "first, with BSC",
    "BSC": "first, with CWF",
    "EPP": "next",
    "CWP": "some matter",
    "Bridge": "both matter",
    "BTS": "the best is 19th",
    "BSU": "irrelevant",
    "PWF": "irrelevant but for noise",
    "PWP": "needed by no part of the communication system",
}


def sections() -> list[str]:
    model = withstand.load("community")
    search = withstand.bounds(model, RUNS, output=OUTPUT, base_points=BASE_POINTS)
    indices = ranked(search._uninformed.indices, OUTPUT, "total_order")
    rows = indices.set_index("factor").loc[search.ranking].reset_index()
    types = rows.assign(type=rows["factor"].str.split().str[0], rank=range(1, len(rows) + 1)).groupby(
        "type", sort=False
    )
    important = Counter(name.split()[0] for name in search.important)
    by_type = [
        (
            name,
            PAPER_RANKS[name],
            f"{own['rank'].min()} to {own['rank'].max()}",
            own["estimate"].max(),
            f"{important[name]} of {len(own)}",
        )
        for name, own in types
    ]
    times = search.to_dict()["distributions"]["calibrated"]
    figures = [
        ("Rank of the best BTS", 19, types["rank"].min()["BTS"]),
        ("Important components, of 88", 45, len(search.important)),
        ("Median time (days)", 21, f"{times['median']:.0f}"),
        ("95% time (days)", 65, f"{times['p95']:.0f}"),
    ]
    return [
        section(
            "The virtual community",
            f"Time until 90% of the demand for communication is met: {PAPER}, section 4. They rank repair rates. "
            f"We rank whole components by their uninformed total index, from {BASE_POINTS:,} base points; "
            "the order of indices near zero is noise, and the count of important components moves with it. "
            f"`withstand bounds community -n {RUNS} --base-points {BASE_POINTS}`.",
            table(("Type", "Paper", "Our ranks", "Largest index", "Important in ours"), by_type),
            f"The bound search has {RUNS:,} scenarios and a tolerance of {search.settings['tolerance']}. The last "
            "three rows depend on the earthquake, and [ours](community-example.md) is neither theirs nor fitted to it.",
            table(("Quantity", "Paper", "Ours"), figures),
        )
    ]

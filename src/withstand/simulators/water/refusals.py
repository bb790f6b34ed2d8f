"""Why EPANET refuses a file, and at which line."""

import re
from collections.abc import Iterator

from withstand.simulators.water.toolkit import Project, Refusal

SUMMARIES = ("110", "200", "233")  # these follow the errors that say more
SECTIONS = {"tank": "[TANK", "pump": "[PUMP", "curve": "[CURV", "pattern": "[PATT", "node": "[JUNC"}


def rows(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, section and words."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition(";")[0].split()
        if words and words[0].startswith("["):
            section = words[0].upper()
            if section.startswith("[END"):
                return
        if words:
            yield number, section, words


def line_defining(text: str, section: str, name: str) -> int | None:
    return next(
        (number for number, within, words in rows(text) if within.startswith(section) and words[0] == name), None
    )


def refusal(text: str) -> tuple[int | None, str] | None:
    """Return the faulty line, if it can be found, and EPANET's reason. Return None if EPANET accepts the file."""
    try:
        Project(text, explain=True)
    except Refusal as error:
        report = [line.strip() for line in str(error).split("\n")]
    else:
        return None
    errors = [(index, match) for index, line in enumerate(report) if (match := re.search(r"Error (\d+):\s*(.*)", line))]
    index, match = next((each for each in errors if each[1][1] not in SUMMARIES), errors[-1])
    reason = re.sub(r"\s+", " ", match[2]).rstrip(":. ")
    quoted = report[index + 1].partition(";")[0].split() if index + 1 < len(report) else []
    return _line(text, match[1], reason, quoted), f"EPANET error {match[1]}: {reason}"


def _line(text: str, code: str, reason: str, quoted: list[str]) -> int | None:
    """The report quotes a line that it cannot parse. For a fault that it finds later, it names the element."""
    section = re.search(r"in (\[\w+\]) section", reason)
    found = [n for n, within, words in rows(text) if words == quoted and (not section or within == section[1])]
    if found:
        return found[-1] if code == "215" else found[0]  # of two equal lines, the second is the duplicate
    last = reason.split()[-1]
    if code == "299":
        return next((n for n, within, _ in rows(text) if within in reason.upper().replace(":", " ").split()), None)
    named = (line_defining(text, section, last) for word, section in SECTIONS.items() if word in reason.lower())
    return next(filter(None, named), None)

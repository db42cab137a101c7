"""A night's main figures in sentences, for a page and for a terminal alike."""

from eupnea.analysis.night import NightSummary
from eupnea.formats.cautions import BARE_OXIMETER
from eupnea.report.findings import Findings
from eupnea.verification.result import clock_span

UNDERCOUNT = (
    "This index counts time awake and misses some events, so a sleep laboratory's index (AHI) can "
    "be several times higher."
)
SIMULATED = "This night is simulated: it is no person's recording."


def range_text(low: float, high: float) -> str:
    """One number if both ends would read the same."""
    return " to ".join(dict.fromkeys((f"{low:.1f}", f"{high:.1f}")))


def index_text(findings: Findings) -> str | None:
    """The REI where an oximeter confirmed it, and else the range from sure to possible events."""
    return None if findings.summary is None else range_of(findings.summary, findings.has_oximeter)


def range_of(summary: NightSummary, has_oximeter: bool) -> str | None:
    if summary.rei is None:
        return None
    least = summary.rei if has_oximeter or summary.sure_rei is None else summary.sure_rei
    return range_text(least, summary.rei)


def index_caution(findings: Findings) -> str:
    """What the index cannot tell, if no oximeter stood behind it."""
    if findings.has_oximeter or not {"score", "cmw"} & set(findings.events):
        return ""
    why = "The oximeter read for too little of the night" if findings.oxygen else "With no oximeter"
    has_belt = bool({"thorax", "abdomen"} & set(findings.roles))
    sensor = "belts" if has_belt else "airflow" if "score" in findings.events else "sound"
    return (
        f"{why}{', and' if findings.oxygen else ','} {sensor} alone cannot rule apnea out, "
        "however few events are found."
    )


def summary_lines(findings: Findings) -> list[str]:
    lines = [SIMULATED] * findings.is_simulated
    if index := index_text(findings):
        span = ", from sure to possible" if " to " in index else ""
        lines += [f"Apneas and hypopneas: {index} an hour{span}.", UNDERCOUNT]
    if caution := index_caution(findings):
        lines.append(caution)
    if oxygen := findings.oxygen:
        figures = {
            "ODI {:.1f} an hour at 3%": oxygen.odi3,
            "{:.1f} at 4%" if oxygen.odi3 is not None else "ODI {:.1f} an hour at 4%": oxygen.odi4,
            "lowest {:.0f}%": oxygen.lowest,
            "hypoxic burden {:.0f} %min an hour": oxygen.hypoxic_burden,
        }
        said = [form.format(value) for form, value in figures.items() if value is not None]
        said.append(f"{clock_span(oxygen.seconds_under_90)} under 90%")
        lines.append(f"Oxygen: {', '.join(said) if oxygen.valid_seconds else 'no reading'}.")
        lines += [f"{BARE_OXIMETER}."] * findings.is_bare_oximeter
    if snoring := findings.snoring:
        rate = "" if snoring.per_hour is None else f", {snoring.per_hour:.0f} snores an hour"
        lines.append(f"Snoring: {clock_span(snoring.seconds)}{rate}.")
    return lines

"""The words and evidence of alarms for slow losses."""

from pvedge.core.units import DAY
from pvedge.monitor.alarms.findings import Finding, figures, percent
from pvedge.monitor.judge.causes import Loss, explain
from pvedge.monitor.parts import Parts


def drift(parts: Parts, array: int, since: float, loss: Loss, below_baseline: float, lost_kwh: float) -> Finding:
    cause = explain(loss, parts.layout.arrays[array])
    in_all = f", and is {percent(below_baseline)} below baseline" if below_baseline > loss.power + 0.005 else ""
    sentence = (
        f"output has fallen {percent(max(loss.power, 0.0))} since {_date(parts, since)}{in_all}. {cause.sentence}"
    )
    evidence = loss.evidence | cause.evidence | figures(below_baseline_pct=100 * below_baseline)
    finding = parts.array_fault(array, "drift", "medium", since, cause.name, sentence, evidence)
    finding.lost_kwh, finding.group = float(lost_kwh), cause.group
    return finding


def soiling(parts: Parts, array: int, since: float, loss: float, rate: float, lost_kwh: float) -> Finding:
    sentence = (
        f"has lost about {100 * rate:.2f} % a day since {_date(parts, since)}, and is now {percent(loss)} down. "
        "That is how dirt builds up: weigh a cleaning against the loss."
    )
    evidence = figures(loss_pct=100 * loss, rate_pct_per_day=100 * rate)
    finding = parts.array_fault(array, "soiling", "low", since, "soiling", sentence, evidence)
    finding.lost_kwh, finding.group = float(lost_kwh), "site"
    return finding


def cleaning(gain: float) -> str:
    return f"Cleaning seen: {percent(gain)} came back in a day." if gain > 0.005 else "Cleaning seen."


def scatter(parts: Parts, array: int, since: float, now: float, usual: float) -> Finding:
    sentence = (
        f"output has scattered by {percent(now)} in steady sun since {_date(parts, since)}, against {percent(usual)} "
        "before. Look for a loose contact, or an inverter that hunts for the maximum power point."
    )
    evidence = figures(scatter_pct=100 * now, usual_scatter_pct=100 * usual)
    return parts.array_fault(array, "drift", "medium", since, "scatter", sentence, evidence)


def poor_start(parts: Parts, array: int, since: float, loss: float) -> Finding:
    sentence = (
        f"has been {percent(loss)} below its model from the start. Check the array, and its size and losses in the "
        "site file; if this is all that it can give, reset its baseline."
    )
    evidence = figures(loss_pct=100 * loss)
    finding = parts.array_fault(array, "underperformance", "low", since, "below_nameplate", sentence, evidence)
    finding.group = "nameplate"
    return finding


def _date(parts: Parts, day_start: float) -> str:
    return parts.agenda.date(day_start + DAY / 2)

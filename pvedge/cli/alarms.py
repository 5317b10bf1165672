from collections.abc import Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from pvedge.cli._options import DURATION, site_argument
from pvedge.cli._terminal import format_table
from pvedge.core.messages import LONGEST_SHELVING, Alarm, AlarmKind, Command, Priority
from pvedge.daemon.operate import carry_out, list_alarms
from pvedge.site.load import load_site


@click.command("alarms")
@site_argument
@click.argument("action", type=click.Choice(["list", "acknowledge", "shelve", "unshelve"]), default="list")
@click.argument("subject", required=False)
@click.argument("kind", type=click.Choice(get_args(AlarmKind)), required=False, metavar="[KIND]")
@click.option("--for", "duration", type=DURATION, help="How long to shelve, such as 8h.  [default: 1d]")
@click.option("--all", "everything", is_flag=True, help="Also list those that have lately returned to normal.")
@click.option("--json", "as_json", is_flag=True, help="One JSON object a line: alarms, or the events of an action.")
def command(
    site: Path, action: Any, subject: str | None, kind: Any, duration: float | None, everything: bool, as_json: bool
) -> None:
    """List, acknowledge or shelve alarms, whether the daemon runs or not.

    SUBJECT is an array, channel or device, as listed. Without KIND, all its alarms are meant.
    """
    if action != "list" and subject is None:
        raise click.UsageError(f"say what to {action}: give the alarm's subject, as listed")
    if duration is not None and action != "shelve":
        raise click.UsageError("--for goes only with shelve")
    if duration is not None and duration > LONGEST_SHELVING:
        raise click.BadParameter(f"must be at most {LONGEST_SHELVING / 86400:g}d", param_hint="--for")
    file = load_site(site)
    if action == "list":
        alarms = [
            alarm
            for alarm in sorted(list_alarms(file), key=lambda a: (-get_args(Priority).index(a.priority), a.since))
            if (everything or alarm.state != "normal")
            and subject in (None, alarm.subject)
            and kind in (None, alarm.kind)
        ]
        click.echo(_json_lines(alarms) if as_json else _table(alarms, file.site.place.zone), nl=not as_json)
        return
    order = Command(action=action, subject=subject or "", kind=kind)
    events = carry_out(file, msgspec.structs.replace(order, duration_s=duration or order.duration_s))
    lines = [f"{event.subject} {event.kind}: {event.event}" for event in events] or [f"{subject}: nothing to {action}"]
    click.echo(_json_lines(events) if as_json else "\n".join(lines), nl=not as_json)


def _json_lines(messages: Sequence[object]) -> str:
    return msgspec.json.Encoder().encode_lines(messages).decode()


def _table(alarms: Sequence[Alarm], zone: tzinfo) -> str:
    def local(time: datetime) -> str:
        return f"{time.astimezone(zone):%Y-%m-%d %H:%M}"

    def state(alarm: Alarm) -> str:
        return f"shelved until {local(alarm.shelved_until)}" if alarm.shelved_until else alarm.state

    if not alarms:
        return "No alarms."
    header = "subject", "kind", "priority", "state", f"since ({zone})", "cause"
    rows = [(a.subject, a.kind, a.priority, state(a), local(a.since), a.cause) for a in alarms]
    return "\n".join([format_table(header, rows, text_columns=len(header)), "", *(alarm.message for alarm in alarms)])

import csv
import io
import json
from collections.abc import Iterator
from pathlib import Path

import click

from pvedge.cli._options import site_argument
from pvedge.core.text import spreadsheet_text
from pvedge.outputs.modbus.layout import ARRAY_POINTS, SITE_POINTS, Point, place_of
from pvedge.outputs.modbus.slots import Slots
from pvedge.site.load import load_site
from pvedge.site.modbus_server import ModbusServer
from pvedge.store.schema import FILE_NAME

HEADER = "array,point,unit_id,address,reference,registers,type,word_order,unit,missing,description"


@click.command("modbus-map")
@site_argument
@click.option("--slots", "as_slots", is_flag=True, help="Print each array's slot instead, to paste into the site file.")
def command(site: Path, as_slots: bool) -> None:
    """Print the Modbus server's register map as CSV. New arrays are given their addresses, for good."""
    file = load_site(site)
    settings, slots = file.site.modbus_server, Slots(file)
    if settings is None:
        click.echo(f"{site}: the server is off; add modbus_server: {{port: 5020}} to serve this map", err=True)
        settings = ModbusServer()
    if slots.of != settings.slots and not (file.state_dir / FILE_NAME).exists():
        click.echo(
            f"{file.state_dir}: pvedge has not run with this state directory. If the service has another, "
            "its addresses may differ: set state_dir in the site file",
            err=True,
        )
    if warning := slots.remember():
        click.echo(warning, err=True)
    text = io.StringIO()
    if as_slots:
        text.write("  slots:\n")
        text.writelines(f"    {json.dumps(array, ensure_ascii=False)}: {slot}\n" for array, slot in slots.of.items())
    else:
        csv.writer(text, lineterminator="\n").writerows([HEADER.split(","), *_rows(settings, slots)])
    click.echo(text.getvalue().encode(), nl=False)  # UTF-8 in any locale


def _rows(settings: ModbusServer, slots: Slots) -> Iterator[tuple[object, ...]]:
    blocks: list[tuple[str, tuple[Point, ...], int, int]] = [("", SITE_POINTS, 1, 0)]
    blocks += [(spreadsheet_text(array), ARRAY_POINTS, *place_of(slot)) for array, slot in slots.of.items()]
    for array, points, unit_id, start in blocks:
        for point in points:
            address, order = start + point.offset, settings.word_order if point.size == 2 else ""
            place = unit_id, address, 400001 + address, point.size
            yield array, point.name, *place, point.type, order, point.unit, _missing(point, settings), point.description


def _missing(point: Point, settings: ModbusServer) -> object:
    if not point.may_be_missing:
        return ""
    if point.type == "float32":
        return "NaN" if settings.missing is None else f"{settings.missing:.9g}"
    return (1 << 16 * point.size) - 1

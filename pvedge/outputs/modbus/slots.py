"""Each array's slot in the register map. Once given, a slot never passes to another array unless the user says so."""

import re
from itertools import count

import msgspec

from pvedge.core.errors import InputError, suggest
from pvedge.outputs.notes import read_note, write_note
from pvedge.site.load import SiteFile
from pvedge.site.modbus_server import Slot

FILE_NAME = "modbus-slots.json"
_KEYS = ("modbus_server", "slots")


class UnreadableSlotsError(InputError):
    pass


class _Note(msgspec.Struct):
    slots: dict[str, Slot] = {}  # also of arrays that have left the site file, and may return
    retired: list[Slot] = []  # left by arrays that were moved


class Slots:
    """Those set in the site file, then those remembered, then the lowest that were never used. Raises InputError."""

    def __init__(self, file: SiteFile) -> None:
        self.path, fixed = file.state_dir / FILE_NAME, fixed_slots(file)
        arrays, self._before = file.site.arrays, self._read()
        holders = {slot: array for array, slot in fixed.items()}
        slots = dict(fixed)
        for array, slot in self._before.slots.items():
            if array in fixed:
                continue
            if slot not in holders:
                slots[array] = slot
            elif array in arrays:
                message = f'slot {slot} belongs to "{array}"; choose another, or give "{array}" a slot here too'
                raise file.mistake((*_KEYS, holders[slot]), message)
        used = {*self._before.slots.values(), *self._before.retired, *holders}
        unused = (slot for slot in count(1) if slot not in used)
        # By name, so that the order of the file does not matter even when nothing is remembered.
        slots |= dict(zip(sorted(arrays.keys() - slots.keys(), key=_natural), unused, strict=False))
        slots = dict(sorted(slots.items(), key=lambda pair: pair[1]))
        self._note = _Note(slots, sorted(used - set(slots.values())))
        self.of = {array: slot for array, slot in slots.items() if array in arrays}
        self.highest = max(*used, *slots.values(), 0)

    def remember(self) -> str | None:
        """A warning, if it cannot."""
        try:
            if self._note != self._before:
                write_note(self.path, self._note)
        except OSError as error:
            return f"{self.path}: cannot be written ({error.strerror}), so adding an array may move Modbus addresses"
        return None

    def _read(self) -> _Note:
        try:
            note = read_note(self.path, _Note) or _Note()
            if len(set(note.slots.values())) < len(note.slots):
                raise ValueError("two arrays have one slot")
        except PermissionError:
            raise UnreadableSlotsError(f"{self.path}: may not be read; run as the state directory's owner") from None
        except (OSError, ValueError) as error:
            raise UnreadableSlotsError(
                f"{self.path}: cannot be read ({getattr(error, 'strerror', error)}); restore it, "
                "or delete it and set each array's slot under modbus_server.slots"
            ) from None
        return note


def fixed_slots(file: SiteFile) -> dict[str, int]:
    settings, arrays = file.site.modbus_server, file.site.arrays
    fixed = settings.slots if settings else {}
    for array in fixed:
        if array not in arrays:
            raise file.mistake((*_KEYS, array), f'no array "{array}"{suggest(array, arrays)}')
    return fixed


def _natural(name: str) -> tuple[list[int | str], str]:
    """Puts a2 before a10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name))], name

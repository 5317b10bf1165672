"""Reading a site file, and the checks that span its sections."""

import os
from dataclasses import dataclass
from pathlib import Path

from pvedge.core.errors import InputError, suggest
from pvedge.models.contract import CoefficientError
from pvedge.models.table import MODELS
from pvedge.site.schema import Site
from pvedge.site.types import name_fault
from pvedge.yamlfile import convert, document


@dataclass(frozen=True)
class SiteFile:
    path: Path
    site: Site

    def mistake(self, keys: document.KeyPath, message: str) -> InputError:
        return document.mistake(self.path, keys, message)

    def resolve(self, name: str) -> Path:
        """A path from the file: relative to it, with `~` and environment variables expanded."""
        return self.path.parent / Path(os.path.expandvars(name)).expanduser()

    @property
    def state_dir(self) -> Path:
        from_systemd = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
        return self.resolve(self.site.state_dir or from_systemd or "state")


def load_site(path: Path) -> SiteFile:
    file = SiteFile(path, convert.load(path, Site))
    _check_names(file)
    _check_modules(file)
    return file


def _check_names(file: SiteFile) -> None:
    for section in ("arrays", "devices"):
        for name in getattr(file.site, section):
            if fault := name_fault(name):
                raise file.mistake((section, name), fault)
    for name in file.site.devices:
        if "." in name:
            raise file.mistake(("devices", name), "a device's name cannot hold a dot, which parts it from the point")


def _check_modules(file: SiteFile) -> None:
    modules, checked = file.site.modules, set()
    for name, array in file.site.arrays.items():
        if array.module not in modules:
            message = f'no module "{array.module}"{suggest(array.module, modules)}'
            raise file.mistake(("arrays", name, "module"), message)
        if (array.module, array.model) not in checked:
            checked.add((array.module, array.model))
            module = modules[array.module]
            try:
                MODELS[array.model].coefficients(module, module.blocks.get(array.model))
            except CoefficientError as error:
                message = f'the model "{array.model}" of array "{name}" {error}'
                raise file.mistake(("modules", array.module), message) from None

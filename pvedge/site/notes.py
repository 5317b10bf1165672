"""What is doubtful in a site file that is valid. `check`, `run` and `replay` all say it."""

from pvedge.core.text import decode_text
from pvedge.site.load import SiteFile
from pvedge.site.log import FILL_IN
from pvedge.site.overlaps import overlaps
from pvedge.site.pairing import cautions

MOST_LINES_LISTED = 12


def site_notes(file: SiteFile) -> list[str]:
    return [*_unfilled(file), *cautions(file.site), *overlaps(file.site)]


def _unfilled(file: SiteFile) -> list[str]:
    lines = enumerate(decode_text(file.path.read_bytes()).split("\n"), 1)
    if not (marked := [str(number) for number, line in lines if f"# {FILL_IN}" in line]):
        return []
    more = f" and {len(marked) - MOST_LINES_LISTED} more" if len(marked) > MOST_LINES_LISTED else ""
    listed = ", ".join(marked[:MOST_LINES_LISTED])
    return [f'results are provisional, as values are still marked "{FILL_IN}": line {listed}{more}']

"""Arrays that count one output twice, as when a copied array keeps its `input`."""

from pvedge.site.schema import Site

MOST_NOTED = 5
_OUTPUT = ("dc_power", "dc_current", "string_currents")


def overlaps(site: Site) -> list[str]:
    """With different models it is meant: the models are being compared."""
    first: dict[object, str] = {}
    return [
        f'arrays.{name}: measures the same output as "{other}"; give it its own input'
        for name, array in site.arrays.items()
        if (other := first.setdefault((array.model, *map(array.channels, _OUTPUT)), name)) != name
    ][:MOST_NOTED]

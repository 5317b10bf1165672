import shlex

import click

from pvedge.cli._devices import scan_links, timeout_option, units_option


@click.command("scan")
@click.argument("url")
@units_option
@timeout_option
def command(url: str, units: tuple[range, ...] | None, timeout: float | None) -> None:
    """Find the devices on one link.

    URL is tcp://HOST:502, rtu+tcp://HOST:PORT or rtu:///dev/ttyUSB0. On a serial port, the usual speeds and parities
    are tried too, unless the URL states them.
    """
    findings = scan_links([url], units, timeout)
    urls = {finding.endpoint.url for finding in findings}
    found = ",".join(map(str, sorted({finding.unit for finding in findings})))
    if any(finding.profile for finding in findings):
        click.echo(
            f"\nTo write a site file: pvedge init {shlex.quote(urls.pop() if len(urls) == 1 else url)} --units {found}"
        )

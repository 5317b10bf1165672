"""The status page's cost with 400 arrays, late in a day of 1-minute records and with 30 days of summaries.

Run from the repository's root: python -m benchmarks.page_speed
The peer is the plain way to draw today's curve: reading the day's records as messages.
"""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np

from pvedge.store.history import History
from tests.support.browser import array_rows, chromium
from tests.support.environment import wait_for
from tests.support.page import fed_page
from tests.support.results import alarm, day, records
from tests.support.sites import SUMMER_NOON

ARRAYS = [f"block-{n:03}" for n in range(400)]
MINUTES = SUMMER_NOON + 60 * np.arange(-700, 470)


def cpu_ms(work, repeats=1):
    def once():
        started = time.process_time()
        work()
        return 1000 * (time.process_time() - started)

    return median(once() for _ in range(repeats))


def fill(page):
    random = np.random.default_rng(1)
    for times in np.array_split(MINUTES, 20):
        page.store(records=records(ARRAYS, times, random.uniform(8000, 9000, (len(times), len(ARRAYS))), 9000))
    page.store(days=[day(name, SUMMER_NOON - ago * 86400, 70, 72, 0.5) for ago in range(30, 0, -1) for name in ARRAYS])
    page.poll(*random.uniform(8000, 9000, (2, len(ARRAYS))), time=MINUTES[-1])
    page.drift(random.normal(2, 2, len(ARRAYS)))
    page.change(alarms=tuple(alarm(name) for name in ARRAYS[:20]))


def measure_server(page):
    with closing(History(page.file.state_dir)) as history:
        peer = cpu_ms(lambda: sum(record.measured_w for record in history.records()))
    print(f"{'peer: read the day':34}{peer:7.0f} ms")
    cases = [
        ("history, first request", "/api/history", 1),
        ("history, later requests", "/api/history", 9),
        ("history of one array, first", f"/api/history?array={ARRAYS[7]}", 1),
        ("site", "/api/site", 9),
    ]
    for name, path, repeats in cases:

        def fetch(path=path):
            return page.get(path, **{"Accept-Encoding": "gzip"})[1]

        cost = cpu_ms(fetch, repeats)
        print(f"{name:34}{cost:7.0f} ms {cost / peer:7.3f} × peer {len(fetch()) / 1000:6.1f} kB sent")


def measure_browser(page):
    def busy_ms():
        metrics = browser.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
        return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    with chromium() as browser:
        browser.get(page.url)
        wait_for(lambda: array_rows(browser))
        browser.execute_cdp_cmd("Performance.enable", {"timeDomain": "threadTicks"})
        for name in ("25 rows", "400 rows"):
            before = busy_ms()
            for step in range(10):
                page.poll(7000 + 100 * step, 9000, time=MINUTES[-1] + step + 1)
                browser.execute_async_script(
                    "new MutationObserver(() => requestAnimationFrame(() => setTimeout(arguments[0])))"
                    ".observe(document.querySelector('#clock'), {characterData: true, subtree: true});"
                    "document.dispatchEvent(new Event('visibilitychange'))"
                )
            print(f"{'browser, a refresh with ' + name:34}{(busy_ms() - before) / 10:7.0f} ms")
            browser.execute_script("document.querySelector('[data-expand=arrays]')?.click()")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, fed_page(Path(folder), ARRAYS) as page:
        fill(page)
        measure_server(page)
        measure_browser(page)

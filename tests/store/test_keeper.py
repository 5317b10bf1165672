"""The store's owner, when the file under it changes or cannot be written."""

import sqlite3
from contextlib import closing, contextmanager

import pytest

from pvedge.core.errors import PvedgeError
from pvedge.core.results import Results
from pvedge.site.storage import Storage
from pvedge.store import files
from pvedge.store.history import History
from pvedge.store.keeper import Keeper
from pvedge.store.outbox import Outbox
from pvedge.store.writer import Store
from tests.support.environment import wait_for
from tests.support.stored import made_event, made_records


@contextmanager
def opened(folder):
    keeper = Keeper(folder, Storage(), delivering=True)
    try:
        keeper.open()
        yield keeper
    finally:
        keeper.stop()


def commit(keeper, **results):
    keeper.submit(Results(**results), {"table": b"learned"})
    assert keeper.wait(30)


def fail(*_):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR
    raise error


def test_an_empty_file_that_appears_becomes_the_store(tmp_path):
    with opened(tmp_path) as keeper:
        (tmp_path / "pvedge.sqlite").touch()
        keeper.start()
        commit(keeper, records=made_records(1, 1))
        assert (keeper.health.backlog, keeper.health.failure) == (2, None)


def test_a_store_that_was_unreadable_at_start_is_never_written_over(tmp_path, monkeypatch):
    with closing(Store(tmp_path)) as store:
        store.commit(Results(), {"table": b"years of learning"})
    monkeypatch.setattr("pvedge.store.custody.connect_untouched", fail)
    with opened(tmp_path) as keeper:
        keeper.start()
        commit(keeper, records=made_records(1, 1))
        assert keeper.health.failure == "disk I/O error"
        monkeypatch.undo()
        keeper.submit(Results(), {})
        wait_for(lambda: not keeper.alive)
        with pytest.raises(PvedgeError, match="start again"):
            raise keeper.fatal
    with closing(Store(tmp_path)) as store:
        assert store.saved_state() == {"table": b"years of learning"}


def test_while_writes_fail_memory_is_bounded_and_the_oldest_records_go_first(tmp_path, monkeypatch):
    with opened(tmp_path) as keeper, monkeypatch.context() as broken:
        keeper.start()
        monkeypatch.setattr("pvedge.store.batch.MOST_BYTES", 10_000)
        broken.setattr(Store, "write", fail)
        commit(keeper, events=[made_event(1)])
        for seq in range(1, 50, 10):
            commit(keeper, records=made_records(seq, 10))
        broken.undo()
        commit(keeper)
        assert keeper.health.failure is None
    with closing(History(tmp_path)) as history:
        kept = [record.seq for record in history.records(array="a1")]
        assert list(history.events()) == [made_event(1)]
    assert 1 < kept[0] < 50
    assert kept == list(range(kept[0], 51))
    assert keeper.health.dropped == 2 * (50 - len(kept))


def test_the_marks_of_a_long_drain_do_not_grow_the_journal_past_the_cap(tmp_path):
    with opened(tmp_path) as keeper, closing(Outbox(tmp_path, "mqtt")) as outbox:
        keeper.configure(Storage(max_size=1e6), delivering=True)
        keeper.start()
        commit(keeper, records=made_records(1, 1000))
        for mark in range(1, 1200):
            outbox.delivered["records"] = mark
            outbox.save()
        wait_for(lambda: files.size(tmp_path) < 0.5e6)

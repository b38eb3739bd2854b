"""Transactions, documents, the embedded server, and the ways to reach a Redis."""

import contextlib
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis

from support.command import wattcast
from support.servers import RedisServer, free_ports, make_certificate, wait_until
from wattcast.models.errors import WattcastError
from wattcast.stream.store.connection import ConflictError, Transaction, open_store
from wattcast.stream.store.documents import Documents
from wattcast.stream.store.settings import RedisSettings

PASSWORD = "redis-s3cret"


@pytest.fixture
def store(redis_server):
    with open_store(RedisSettings(redis_server.url, redis_prefix=uuid.uuid4().hex)) as store:
        yield store


def test_a_transaction_writes_all_or_nothing_at_any_size(store):
    guard, target = store.keys.partition(0), store.keys.of("m").journal
    values = [b"\x00\xff%d" % number for number in range(20_000)]
    for expected, written in (("7", []), ("", values)):
        transaction = Transaction()
        transaction.add_many("RPUSH", target, values)
        transaction.expect(guard, "epoch", expected)
        try:
            store.commit(transaction)
        except ConflictError as conflict:
            assert conflict.keys == {guard}
        assert store.redis.lrange(target, 0, -1) == written


def test_documents_get_one_version_each_and_old_ones_go(store):
    documents = Documents(store)
    assert documents.get("notes") is None
    with ThreadPoolExecutor(4) as threads:
        versions = list(threads.map(lambda number: documents.put("notes", b"%d" % number), range(20)))
    assert sorted(versions) == list(range(1, 21))
    assert documents.get("notes") == (20, b"%d" % versions.index(20))
    assert [documents.get("notes", version) is None for version in (17, 18)] == [True, False]


@pytest.mark.parametrize("name", ["short", "a very long name, 100% " * 6])
def test_the_embedded_store_is_shared_and_keeps_its_data(tmp_path, name):
    settings = RedisSettings(data_dir=tmp_path / name)
    with contextlib.ExitStack() as later:
        with open_store(settings, create=True) as first:
            first.redis.set("kept", 1)
            second = later.enter_context(open_store(settings))
            server = first.redis.info()["run_id"]
        assert second.redis.info()["run_id"] == server
        assert second.redis.config_get("port")["port"] == "0"
    with pytest.raises(redis.ConnectionError):
        first.redis.ping()
    with open_store(settings) as again:
        assert again.redis.get("kept") == b"1"


def test_the_embedded_store_ends_with_an_owner_that_is_killed(tmp_path):
    script = (
        "import pathlib, sys, time; from wattcast.stream.store.embedded import embedded_server\n"
        "with embedded_server(pathlib.Path(sys.argv[1])) as url: print(url, flush=True); time.sleep(600)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE, text=True
    ) as owner:
        try:
            redis.Redis.from_url(owner.stdout.readline().strip()).set("kept", 1)
        finally:
            owner.kill()
    wait_until(lambda: "ready to exit" in (tmp_path / "server.log").read_text(), "the server to end")
    with open_store(RedisSettings(data_dir=tmp_path)) as again:
        assert again.redis.get("kept") == b"1"


def test_password_and_mutual_tls(tmp_path):
    with RedisServer("--requirepass", PASSWORD, tls=True) as server:
        url = f"rediss://127.0.0.1:{server.tls_port}"
        trust = ("--redis-ca-file", server.certificate)
        identity = ("--redis-cert-file", server.certificate, "--redis-key-file", server.key)
        wattcast("meter", "list", "--redis", url, "--redis-password", PASSWORD, *trust, *identity)
        wattcast("meter", "list", "--redis", url.replace("//", f"//:{PASSWORD}@"), *trust, *identity)

        stranger = ("--redis-ca-file", make_certificate(tmp_path)[0])
        for password, files, cause in (
            (f"not-{PASSWORD}", trust + identity, "refused the password"),
            (PASSWORD, stranger + identity, "certificate verify failed"),
            (PASSWORD, trust, "cannot use Redis"),
        ):
            failed = wattcast(
                "meter", "list", "--redis", url.replace("//", f"//:{password}@"), *files, expect=2
            )
            assert cause in failed.err and PASSWORD not in failed.err
        assert "password" in wattcast("meter", "list", "--redis", server.url, expect=2).err


def test_an_absent_redis_is_named():
    (port,) = free_ports(1)
    failed = wattcast("meter", "list", "--redis", f"redis://me:{PASSWORD}@127.0.0.1:{port}/2", expect=2)
    assert f"cannot use Redis at redis://127.0.0.1:{port}/2" in failed.err and PASSWORD not in failed.err


@pytest.mark.parametrize(
    "form", ["http://:{}@h", "redis://:{}/x@h", "redis://:1#{}@h", "redis://:{}@h:x", ""]
)
def test_a_bad_address_is_refused_without_being_repeated(form):
    with pytest.raises(WattcastError, match="--redis takes") as refusal:
        RedisSettings(form.format(PASSWORD))
    assert PASSWORD not in str(refusal.value)


def test_the_embedded_store_starts_under_a_long_temporary_folder(tmp_path, monkeypatch):
    (folder := tmp_path / ("long" * 25)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    with open_store(RedisSettings(data_dir=folder / "store"), create=True) as store:
        assert store.redis.ping()

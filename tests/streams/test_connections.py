"""URLs, logins, TLS and the embedded server."""

import shutil
import stat
import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pytest

import rtcalc
from rtcalc.streams import frames
from rtcalc.streams.address import parse_url
from rtcalc.streams.embedded import Embedded
from rtcalc.streams.server import Server
from tests.live.harness import client_of, plain_bytes
from tests.servers import Process, debian_binary, free_port, plain_client, until


@pytest.mark.parametrize(
    ("url", "shown", "password"),
    [
        ("redis://localhost", "localhost:6379", None),
        ("redis://:s%2Fcret@[::1]:7000/2", "::1:7000", "s/cret"),
        ("rediss://me:se/c@ret@db.example", "db.example:6379", "se/c@ret"),
        ("unix:///run/a@b.sock?password=secret", "/run/a@b.sock", "secret"),
        ("redis+sentinel://me:secret@a,b:5/book/1", "book through a:26379,b:5", "secret"),
        ("redis+cluster://a:1,b:2", "a:1,b:2", None),
    ],
)
def test_urls(url, shown, password):
    address = parse_url(url)
    assert (str(address), address.options["password"]) == (shown, password)
    assert "cret" not in repr(address)


@pytest.mark.parametrize(
    "url",
    [
        "secret",
        "redis://me:secret",
        "redis://:a?secret@host",
        "redis+sentinel://:secret@a",
        "redis://h?secret=1",
    ],
)
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(rtcalc.InputError) as error:
        parse_url(url)
    assert "secret" not in str(error.value)


async def test_acl_users(tmp_path):
    users = "requirepass other", "user producer on >secret ~rtcalc:ticks +xadd +xrange +xrevrange +ping"
    with Process(tmp_path, *users) as server:
        async with rtcalc.connect(server.url.replace("//", "//producer:secret@")) as client:
            await client.publish_ticks(["AAA"], [1.0])
            with pytest.raises(rtcalc.InputError, match="permission"):
                await client.indices()
        for login in ("", "producer:wrong@"):
            with pytest.raises(rtcalc.InputError, match="user name and password"):
                await rtcalc.connect(server.url.replace("//", f"//{login}")).__aenter__()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_tls_checks_the_certificate(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True
    )
    tls = f"tls-port {port}", f"tls-cert-file {certificate}", f"tls-key-file {key}", "tls-auth-clients no"
    with Process(tmp_path, *tls, binary=debian_binary()):
        async with Server(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}") as server:
            assert await server.call("EXISTS", "key") == 0
        with pytest.raises(ConnectionError, match="certificate"):
            await Server(f"rediss://127.0.0.1:{port}").call("EXISTS", "key")


@pytest.mark.parametrize("folder", ["short", "a long name " * 12])
def test_the_embedded_server_is_private_durable_shared_and_never_orphaned(tmp_path, folder):
    embedded = Embedded(tmp_path / folder)
    code = "import sys, pathlib, rtcalc.streams.embedded as e\n"
    code += "with e.Embedded(pathlib.Path(sys.argv[1])): input()"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / folder], stdin=subprocess.PIPE) as user:
        until(lambda: plain_client(embedded.url).set("kept", 1))
        with embedded:
            assert stat.S_IMODE(embedded.socket.parent.stat().st_mode) == 0o700
        assert embedded.is_listening()
        user.kill()
    until(lambda: not embedded.is_listening())
    with embedded:
        assert until(lambda: plain_client(embedded.url).get("kept")) == "1"
    assert not embedded.is_listening()


@pytest.mark.parametrize(
    "stamps",
    [
        [1717509600],
        np.array([1717509600000]),
        [1717509600.0],
        ["2024-06-04T14:00:00Z"],
        datetime(2024, 6, 4, 14, tzinfo=UTC),
        np.array(["2024-06-04T14:00"], "datetime64[m]"),
    ],
)
async def test_the_client_takes_any_form_of_time(any_place, stamps):
    async with client_of(any_place) as client:
        await client.publish_ticks(np.array(["AAA"]), [1], stamps)
    with plain_bytes(any_place) as plain:
        ((_, fields),) = plain.xrange(any_place.keys.ticks)
    assert frames.decode(fields[b"batch"]).times_ns.tolist() == [1717509600 * 10**9]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["A", "B"], [1]), "2 symbols and 1 prices"),
        (([700], [1]), "text"),
        (("AAA", [1]), "list"),
        ((["A"], ["x"]), "numbers"),
    ],
)
async def test_the_client_refuses_malformed_ticks(place, arguments, message):
    async with client_of(place) as client:
        with pytest.raises(rtcalc.InputError, match=message):
            await client.publish_ticks(*arguments)


async def test_a_push_with_no_worker_is_queued(place, plain):
    async with client_of(place) as client:
        assert (await client.push(rtcalc.Split("A", ex_date=date(2024, 6, 4), ratio=0))).status == "refused"
        with pytest.raises(rtcalc.NoReceipt, match="no worker"):
            await client.push(rtcalc.Split("A", ex_date=date(2024, 6, 4), ratio=2))
    assert plain.xlen(place.keys.actions) == 1

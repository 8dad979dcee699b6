import socket

import pytest

from rtcalc.model.errors import InputError
from rtcalc.web.access import Access
from rtcalc.web.app import ENDPOINTS
from tests.web.desk import BEARER, TOKEN

SPLIT = {"type": "split", "symbol": "AAA", "ex_date": "2024-06-05", "ratio": 2}


@pytest.mark.parametrize(
    ("listens_on", "header", "known"),
    [
        ("127.0.0.1", "127.0.0.1:8000", True),
        ("127.0.0.1", "LOCALHOST", True),
        ("127.0.0.1", "[::1]:8000", True),
        ("127.0.0.1", "desk.example:443", True),
        ("127.0.0.1", "other.example", False),
        ("127.0.0.1", "localhost.other.example", False),
        ("127.0.0.1", "127.0.0.1.other.example", False),
        ("127.0.0.1", "localhost@other.example", False),
        ("127.0.0.1", "192.0.2.1", False),
        ("127.0.0.1", "", False),
        ("0.0.0.0", "192.0.2.1:8000", True),
        ("0.0.0.0", socket.gethostname(), True),
        ("0.0.0.0", "other.example", False),
    ],
    ids=lambda value: "own-name" if value == socket.gethostname() else None,
)
def test_which_host_headers_are_known(listens_on, header, known):
    assert Access(listens_on, TOKEN, names=("Desk.example",)).knows(header) is known


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"host": "0.0.0.0"}, "set RTCALC_TOKEN or --token, or give --public"),
        ({"host": ""}, "lets other machines read"),
        ({"host": "localhost", "token": ""}, "a token is"),
        ({"host": "localhost", "token": "two words"}, "a token is"),
        ({"host": "localhost", "names": ("https://desk.example",)}, "--allow-host takes a name"),
    ],
)
def test_unsafe_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Access(**settings)


async def test_every_answer_checks_the_host_and_has_a_strict_policy(serve):
    http = await serve()
    assert http.base_url.host == "127.0.0.1"
    for path in ("/", "/static/main.js", "/healthz", "/api/indices"):
        assert (await http.get(path, headers={"host": "other.example"})).status_code == 400
        policy = (await http.get(path)).raise_for_status().headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


@pytest.mark.parametrize(
    ("token", "headers", "status"),
    [
        (None, {}, 403),
        (None, {"authorization": "Bearer None"}, 403),
        (TOKEN, {}, 401),
        (TOKEN, {"authorization": "Bearer open"}, 401),
        (TOKEN, {"authorization": f"Basic {TOKEN}"}, 401),
        (TOKEN, {"authorization": "Bearer é".encode()}, 401),
    ],
)
async def test_a_write_without_the_token_sends_nothing(serve, place, plain, token, headers, status):
    http = await serve(token=token)
    assert (await http.post("/api/actions", json=SPLIT, headers=headers)).status_code == status
    assert not plain.exists(place.keys.actions)


async def test_beyond_loopback_every_read_needs_the_token(serve):
    http = await serve(host="0.0.0.0")
    for path in {"/openapi.json", *(each.path for each in ENDPOINTS)} - {"/healthz"}:
        assert (await http.get(path)).status_code == 401, path
    assert (await http.get("/static/%2e%2e/app.py")).status_code == 404
    assert (await http.get("/healthz")).json() == {"status": "ok"}
    assert (await http.get("/api/indices", headers=BEARER)).json() == []


async def test_a_public_server_gives_reads_and_no_writes(serve):
    http = await serve(host="0.0.0.0", token=None, public=True)
    assert (await http.get("/api/indices")).json() == []
    assert (await http.post("/api/actions", json=SPLIT)).status_code == 403

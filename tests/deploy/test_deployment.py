"""The files in deploy/, run outside a container: the same settings, users and commands."""

import asyncio
import re
import shlex
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
import redis
import yaml
from prometheus_client.parser import text_string_to_metric_families

import rtcalc
from rtcalc.streams.embedded import server_binary
from tests.servers import Process, debian_binary, plain_client, until
from tests.terminals import Command

DEPLOY = Path(__file__).parents[2] / "deploy"
RTCALC = [sys.executable, "-m", "rtcalc"]
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
OWN = "rtcalc:{main}:"


def container_of(manifest):
    workload = next(yaml.safe_load_all((DEPLOY / "kubernetes" / manifest).read_text()))
    return workload["spec"]["template"]["spec"]["containers"][0]


class Site:
    """A server with the shipped settings and users."""

    def __init__(self, folder, binary):
        self.folder, secrets = folder, folder / "secrets"
        subprocess.run([sys.executable, DEPLOY / "make_secrets.py", secrets, "--server", "HERE"], check=True)
        settings = f'include "{DEPLOY}/redis/redis.conf"', f'include "{secrets}/users.conf"'
        self.server = Process(folder / "redis", *settings, binary=binary)

    def environment(self, role):
        text = (self.folder / "secrets" / f"{role}.env").read_text()
        lines = text.replace("@HERE", f"@127.0.0.1:{self.server.port}").splitlines()
        return dict(line.split("=", 1) for line in lines)

    def url(self, role):
        return self.environment(role)["RTCALC_REDIS"]

    def start(self, role, *arguments):
        return Command([*RTCALC, *arguments], cwd=self.folder, **self.environment(role))

    def start_service(self, name):
        """As Compose would, but with local folders, and on loopback at any free port."""
        local = {"/book": "book", "/history": "book/data", "0.0.0.0": "127.0.0.1", "9464": "0", "8000": "0"}
        words = [
            re.sub("|".join(local), lambda found: local[found[0]], word) for word in COMPOSE[name]["command"]
        ]
        return self.start(name, *words)


@pytest.fixture(scope="module", params=[server_binary, debian_binary], ids=["embedded", "debian"])
def site(request, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), request.param())
    with site.server:
        yield site


def write_book(folder):
    """Laid out as `rtcalc init` does it. A day has ended since its last close."""
    base = datetime.now(UTC).date() - timedelta(2)
    (folder / "data").mkdir(parents=True)
    (folder / "one.toml").write_text(
        f'currency = "USD"\ncalendar = "24/7"\nbase_date = {base}\nbase_level = 1000\n'
        'tickers.price = "ONE"\ncomposition = "members.csv"\nsession.interval = 0.25\n'
    )
    (folder / "members.csv").write_text(f"date,symbol,shares\n{base},AAA,1\n")
    (folder / "data" / "closes.csv").write_text(f"date,symbol,close\n{base},AAA,100\n")
    (folder / "data" / "actions.csv").write_text(
        f"type,symbol,ex_date,amount\ndividend,AAA,{base + timedelta(30)},1\n"
    )


async def use_the_book(site, console):
    async with (
        rtcalc.connect(site.url("producer")) as producer,
        rtcalc.connect(site.url("operator")) as operator,
        rtcalc.connect(site.url("subscriber")) as subscriber,
        asyncio.timeout(60),
    ):
        await producer.publish_ticks(["AAA"], [101])
        async for level in subscriber.subscribe("ONE", latest=True):
            if level.level == 1010:
                break
        ex_date = level.timestamp.date() + timedelta(7)
        assert (await operator.push(rtcalc.Split("AAA", ex_date, ratio=2))).status == "scheduled"
        assert (await operator.push_reference({"AAA": {"country": "US"}})).status == "applied"
        assert (await subscriber.closes("ONE"))[0].level == 1000
        assert (await anext(subscriber.notices("0"))).type
    token = {"Authorization": f"Bearer {site.environment('console')['RTCALC_TOKEN']}"}
    action = {"type": "dividend", "symbol": "AAA", "ex_date": str(ex_date), "amount": 1}
    with httpx.Client(base_url=console, headers=token, trust_env=False, timeout=60) as web:
        assert web.post("/api/actions", json=action).json()["status"] == "scheduled"
        assert web.get("/api/indices/one").is_success


def metrics_named_by_the_rules():
    (group,) = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"]
    return {name for rule in group["rules"] for name in re.findall(r"rtcalc_\w+", rule["expr"])}


def metrics_exported(address):
    families = list(text_string_to_metric_families(httpx.get(f"{address}/metrics", trust_env=False).text))
    counters = {f"{family.name}_total" for family in families if family.type == "counter"}
    return counters | {sample.name for family in families for sample in family.samples}


async def test_each_role_can_do_its_job(site):
    write_book(site.folder / "book")
    with plain_client(site.url("admin")) as admin:
        admin.acl_log_reset()
    with site.start_service("worker") as worker, site.start_service("console") as console:
        address = "http://127.0.0.1:" + worker.expect(r'"port": (\d+)')[1]
        worker.expect('"leading"')
        await use_the_book(site, console.expect(r"http://127\.0\.0\.1:\d+")[0])
        with site.start("subscriber", "status") as status:
            assert status.wait() == 0, status.text
        probe = container_of("worker.yaml")["readinessProbe"]["httpGet"]["path"]
        assert httpx.get(address + probe, trust_env=False).status_code == 200
        assert set() < metrics_named_by_the_rules() <= metrics_exported(address)
        with plain_client(site.url("admin")) as admin:
            until(lambda: admin.hget(OWN + "head", "written_day"), "a day's files")
            until(lambda: admin.hget(OWN + "archive", "commit"), "a day's archive")
            assert worker.stop() == 0, worker.text
            with site.start("operator", "forget", "main") as forget:
                assert forget.wait() == 0, forget.text
            assert admin.acl_log() == []
    assert '"level": "error"' not in worker.text


@pytest.mark.parametrize(
    ("role", "command"),
    [
        ("producer", f"XADD {OWN}levels:ONE * level 1"),
        ("producer", "XADD rtcalc:actions * type split"),
        ("producer", f"XRANGE {OWN}levels - +"),
        ("producer", "XTRIM rtcalc:ticks MAXLEN 0"),
        ("subscriber", "XADD rtcalc:ticks * symbol AAA price 1"),
        ("subscriber", "XADD rtcalc:actions * type split"),
        ("subscriber", f"XADD {OWN}levels:ONE * level 1"),
        ("subscriber", "XRANGE rtcalc:ticks - +"),
        ("subscriber", f"HGETALL {OWN}snapshot"),
        ("operator", "XADD rtcalc:ticks * symbol AAA price 1"),
        ("operator", f"XADD {OWN}levels:ONE * level 1"),
        ("operator", f"DEL {OWN}lease"),
        ("worker", "XADD rtcalc:ticks * symbol AAA price 1"),
        ("worker", "XADD rtcalc:actions * type split"),
        ("worker", "DEL rtcalc:ticks"),
        ("worker", "SREM rtcalc:books main"),
        ("worker", "GET another:key"),
        ("worker", "FLUSHALL"),
    ],
)
def test_no_role_can_do_the_job_of_another(site, role, command):
    with plain_client(site.url(role)) as client:
        assert client.ping()
        with pytest.raises(redis.exceptions.NoPermissionError):
            client.execute_command(*command.split())


def test_the_server_needs_a_password_and_keeps_what_it_is_given(site):
    with pytest.raises(redis.AuthenticationError):
        site.server.client.ping()
    with plain_client(site.url("admin")) as admin:
        assert admin.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
        # Else protected mode would turn away every other machine.
        assert "nopass" not in admin.acl_getuser("default")["flags"]
        admin.set("kept", "yes")
        site.server.kill()
        site.server.start()
        assert until(lambda: admin.get("kept")) == "yes"


def test_every_way_to_deploy_runs_the_commands_that_are_tested():
    unit = re.search("^ExecStart=(.*)", (DEPLOY / "rtcalc.service").read_text(), re.MULTILINE)[1]
    as_in_a_container = unit.replace("/etc/rtcalc/book/data", "/history").replace("/etc/rtcalc", "")
    worker, console = COMPOSE["worker"]["command"], COMPOSE["console"]["command"]
    assert shlex.split(as_in_a_container.replace("9464", "0.0.0.0:9464"))[1:] == worker
    assert container_of("worker.yaml")["args"] == worker
    assert container_of("console.yaml")["args"][: len(console)] == console
    assert container_of("redis.yaml")["command"] == COMPOSE["redis"]["command"]

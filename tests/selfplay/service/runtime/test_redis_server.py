"""An existing Redis works, or is refused before the run with the reason."""

import inspect
import re

import pytest

from selfplay.service.runtime.redis_server import checked_url
from selfplay_common.channels.interface import ChannelError
from selfplay_common.channels.redis import RedisAddress, RedisChannel
from selfplay_common.errors import SelfplayError
from tests.end_to_end.ray_nodes import free_port
from tests.end_to_end.service import RedisServer
from tests.support import eventually, refusal

pytestmark = pytest.mark.slow

METHODS = set(re.findall(r"\bcommands\.(\w+)\(", inspect.getsource(RedisChannel)))
COMMANDS = sorted({"delete": "del"}.get(name, name) for name in METHODS)


@pytest.fixture
def server(tmp_path):
    with RedisServer(tmp_path) as server:
        yield server


def user_url(server, rules):
    server.client().execute_command("ACL", "SETUSER", "run", "reset", "on", ">key", *rules.split())
    return server.url.replace("//", "//run:key@")


def test_the_documented_acl_is_enough_and_the_check_leaves_no_key(server):
    url = user_url(server, "~selfplay-* +@read +@write")
    assert checked_url(url) == url
    assert server.client().keys() == []


def test_an_acl_without_any_one_command_of_the_channel_is_refused(server):
    assert {"xadd", "exists", "del"} < set(COMMANDS)
    for name in sorted(set(COMMANDS) - {"info"}):  # which only helps to name the bottleneck
        with pytest.raises(SelfplayError, match=f"ACL needs.*'{name}'"):
            checked_url(user_url(server, f"~* +@all -{name}"))
        assert name == "del" or server.client().keys() == []
        server.client().flushall()


@pytest.mark.parametrize("keys", ["~other-*", "%R~selfplay-*", "~selfplay-*:episodes"])
def test_an_acl_without_the_keys_is_refused(server, keys):
    with pytest.raises(SelfplayError, match=r"~selfplay-\*"):
        checked_url(user_url(server, f"{keys} +@all"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--maxmemory", 1], "is full"),
        (["--min-replicas-to-write", 1], "Not enough good replicas"),
        (["--rename-command", "xadd", ""], "unknown command 'XADD'"),
    ],
)
def test_a_redis_that_takes_no_games_is_refused(tmp_path, options, cause):
    with RedisServer(tmp_path, *options) as server, pytest.raises(SelfplayError, match=cause):
        checked_url(server.url)


def test_cluster_mode_is_refused_with_or_without_slots_before_a_run_is_made(tmp_path):
    with RedisServer(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port()) as server:
        with pytest.raises(SelfplayError, match="Cluster mode"):
            checked_url(server.url)
        client = server.client()
        client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        eventually(lambda: "'ok'" in str(client.execute_command("CLUSTER INFO")))
        run = tmp_path / "run"
        assert "Cluster mode" in refusal("train", "nim", "--run", run, "--redis", server.url)
        assert not run.exists()


def test_a_replica_is_refused_and_a_run_connects_afresh_after_a_failover(server, tmp_path_factory):
    channel, client = RedisChannel(RedisAddress(server.url)), server.client()
    channel.send(b"a")
    with RedisServer(tmp_path_factory.mktemp("primary")) as primary:
        client.replicaof("127.0.0.1", primary.port)
        with pytest.raises(SelfplayError, match="read-only replica"):
            checked_url(server.url)
        with pytest.raises(ChannelError, match="read-only replica"):
            channel.send(b"b")
        client.replicaof("no", "one")
    connections = client.info()["total_connections_received"]
    channel.send(b"c")
    assert client.info()["total_connections_received"] == connections + 1


@pytest.mark.parametrize(
    "options", ["protocol=3", "decode_responses=True", "protocol=3&legacy_responses=false", "db=2"]
)
def test_options_for_other_programs_change_no_reply(server, options):
    channel = RedisChannel(RedisAddress(checked_url(f"{server.url}?{options}")))
    channel.send(b"\xff")
    channel.submit(b"\xfe", b"\xfd")
    assert (channel.receive(), channel.collect()) == ([b"\xff"], [(b"\xfe", b"\xfd")])


@pytest.mark.parametrize(
    ("scheme", "options", "cause"),
    [
        ("redis", "colour=red", "options in its URL.*colour"),
        ("redis", "encoding=none", "options in its URL"),
        ("redis", "db=99", "out of range"),
        ("rediss", "ssl_ca_certs=/absent.pem", "/absent.pem.*every node"),
    ],
)
def test_a_bad_option_is_named(server, scheme, options, cause):
    with pytest.raises(SelfplayError, match=cause):
        checked_url(f"{scheme}://127.0.0.1:{server.port}?{options}")

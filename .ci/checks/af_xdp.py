"""An exchange and a handler, both on AF_XDP, in a network namespace each: see af-xdp.sh.

Both kernels count and drop whatever of the feed reaches their stacks, and nothing can be asked for again. So
the handler has every order only if the bypass carried every packet.
"""

import json
import subprocess
import tempfile
from pathlib import Path

from feed_rig import (
    BUTTONWOOD,
    Account,
    await_listening,
    exchange,
    finish,
    started,
    wait_for,
)

GROUP, NEAR, FAR = "239.192.0.1", "192.0.2.1", "192.0.2.2"
ORDERS = 3000
CONFIG = f"""
symbols = ["IBM"]
feed = "{GROUP}:31001"
publisher = {{ interface = "{NEAR}", ttl = 1 }}
account = [{{ name = "demo", password = "demo" }}]
"""
BLOCK = "add table ip block; " + "; ".join(
    f"add chain ip block {hook} {{ type filter hook {hook} priority 0; ip daddr {GROUP} udp dport 31001 counter drop; }}"
    for hook in ("prerouting", "output")
)


def run(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def join_hosts(far_pid: int) -> list[list[str]]:
    """Gives, for this namespace and the far one, the words that run a command there."""
    hosts = [["env"], ["nsenter", f"--net=/proc/{far_pid}/ns/net"]]
    run(*f"ip link add wire type veth peer name wire netns {far_pid}".split())
    for host, ip in zip(hosts, (NEAR, FAR), strict=True):
        run(*host, "sh", "-ec", f"ip link set lo up; ip address add {ip}/24 dev wire; ip link set wire up")
        run(*host, "nft", BLOCK)
    wait_for("the link", lambda: all("state UP" in run(*host, "ip", "link", "show", "wire") for host in hosts))
    return hosts


def main(hosts: list[list[str]], folder: Path) -> None:
    config, recording = folder / "exchange.toml", folder / "heard.itch"
    config.write_text(CONFIG)
    listen = f"feed record {recording} --io af-xdp --interface {FAR} --feed {GROUP}:31001".split()
    with started(*hosts[1], BUTTONWOOD, *listen) as handler:
        await_listening(handler)
        with exchange("--config", str(config), "--io", "af-xdp") as (server, ready):
            account = Account(ready, "demo")
            for shares in range(1, ORDERS + 1):
                account.rest(b"B", shares, "IBM", 2000 - shares % 50)
            # Read now: once the handler has gone, the repeats of the session's end do reach its stack.
            rules = "".join(run(*host, "nft", "list", "ruleset") for host in hosts)
            server.terminate()
            finish(server)
        # The end of the session stops it.
        finish(handler)

    messages = map(json.loads, run(BUTTONWOOD, "feed", "--json", str(recording)).splitlines())
    heard = [message["shares"] for message in messages if message["type"] == "A"]
    assert heard == list(range(1, ORDERS + 1)), f"{len(heard)} of {ORDERS} orders came, or they came out of order"
    assert rules.count("counter packets 0 ") == 4, rules
    print(f"AF_XDP: {ORDERS} orders crossed the pair in order, and neither kernel's stack saw a packet")


if __name__ == "__main__":
    with started("unshare", "--net", "sh", "-c", "echo; exec cat") as holder, tempfile.TemporaryDirectory() as scratch:
        assert holder.stdout and holder.stdout.readline()
        main(join_hosts(holder.pid), Path(scratch))

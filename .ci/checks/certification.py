"""Certifies the example clients against an exchange in another network namespace: see certification.sh.

This process and the clients are the firm. The exchange runs at the other end of a veth pair.
"""

import contextlib
import json
import os
import ssl
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fix_client
import ouch_client

BUTTONWOOD = os.path.abspath(sys.argv[1])
EXAMPLES = Path("examples").absolute()
# From the block that is reserved for tests of network equipment (RFC 2544).
VENUE, FIRM = "198.18.0.1", "198.18.0.2"
PATIENCE_S = 30


def run(*command: str, status: int = 0, stdin: str = "") -> str:
    """Runs a command that must exit with `status`, and returns what it printed on both streams."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    assert done.returncode == status, f"{command} exited with {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout + done.stderr


@contextlib.contextmanager
def venue_namespace() -> Iterator[list[str]]:
    """Makes the exchange's namespace, and gives the prefix of a command that runs in it."""
    hold = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout and holder.stdout.readline()
        there = ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]
        run("ip", "link", "add", "firm", "type", "veth", "peer", "name", "venue", "netns", str(holder.pid))
        for prefix, link, address in (([], "firm", FIRM), (there, "venue", VENUE)):
            run(*prefix, "ip", "address", "add", f"{address}/24", "dev", link)
            run(*prefix, "ip", "link", "set", link, "up")
            run(*prefix, "ip", "link", "set", "lo", "up")
        yield there


def make_certificates() -> None:
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "1"]
    run(*new, "-subj", "/CN=ca", "-keyout", "ca.key", "-out", "ca.pem")
    for name, address in (("venue", VENUE), ("firm", FIRM)):
        leaf = ["-addext", f"subjectAltName=IP:{address}", "-addext", "basicConstraints=critical,CA:FALSE"]
        signed = ["-CA", "ca.pem", "-CAkey", "ca.key"]
        run(*new, *leaf, *signed, "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem")


def configuration(tls: bool) -> str:
    hashed = run(BUTTONWOOD, "admin", "hash-password", stdin="secret\n").strip()
    files = 'certificate = "venue.pem", key = "venue.key"'
    return f"""
        ouch = "{VENUE}:31000"
        fix = "{VENUE}:31006"
        admin = "{VENUE}:31008"
        feed = "239.192.0.1:31001"
        symbols = ["IBM"]
        journal.dir = "journal-{tls}"
        publisher = {{ interface = "{VENUE}", ttl = 1 }}
        account = [{{ name = "ops", password = "{hashed}", role = "operator" }}]
        tls.admin = {{ {files}, client_ca = "ca.pem" }}
    """ + (f"tls.ouch = {{ {files} }}\ntls.fix = {{ {files} }}" if tls else "")


@contextlib.contextmanager
def exchange(there: list[str], tls: bool) -> Iterator[None]:
    """Runs the exchange, and ends it with SIGKILL, so that only the journal carries anything over."""
    Path("exchange.toml").write_text(configuration(tls))
    command = [*there, BUTTONWOOD, "serve", "--config", "exchange.toml", "--faults", "--log-format", "json"]
    with open("log", "a") as log, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as process:
        try:
            assert process.stdout and json.loads(process.stdout.readline())["admin"] == f"{VENUE}:31008"
            yield
        except BaseException:
            print(Path("log").read_text(), file=sys.stderr)
            raise
        finally:
            process.kill()


def admin(verb: str) -> Any:
    tls = ["--ca", "ca.pem", "--certificate", "firm.pem", "--key", "firm.key"]
    target = ["--to", f"{VENUE}:31008", "--account", "ops:secret", "--json"]
    return json.loads(run(BUTTONWOOD, "admin", *target, *tls, *verb.split()))


def curl(path: str, *flags: str) -> subprocess.CompletedProcess[str]:
    command = ["curl", "--silent", "--fail", "--noproxy", "*", "--cacert", "ca.pem", f"https://{VENUE}:31008{path}"]
    return subprocess.run([*command, *flags], capture_output=True, text=True, timeout=PATIENCE_S, check=False)


class Firm:
    def __init__(self, tls: bool) -> None:
        self.tls = ssl.create_default_context(cafile="ca.pem") if tls else None
        self.flags = ["--ca", "ca.pem"] if tls else []

    def ouch(self, status: int = 0) -> str:
        arguments = [f"{VENUE}:31000", "239.192.0.1:31001", "fund:letmein", "NEW", "--interface", FIRM]
        return run(sys.executable, str(EXAMPLES / "ouch_client.py"), *arguments, *self.flags, status=status)

    def fix(self, status: int = 0) -> str:
        arguments = [f"{VENUE}:31006", "fund:letmein", "NEW"]
        return run(sys.executable, str(EXAMPLES / "fix_client.py"), *arguments, *self.flags, status=status)

    def trades(self) -> None:
        admin("add-account fund letmein")
        admin("list NEW")
        assert "OUCH executed 100 at 20.00" in self.ouch()
        assert "ExecType 4" in self.fix()
        [trade] = admin("trades --for fund")
        assert (trade["symbol"], trade["shares"], trade["price"]) == ("NEW", 100, "20.00"), trade
        agrees_with_curl()
        admin(f"bust {trade['match_number']}")
        assert admin("trades") == []

    def survives_rejects_and_delays(self) -> None:
        admin("reject-orders fund 2")
        assert "rejected" in self.ouch(status=1)
        assert "refused" in self.fix(status=1)
        admin("delay-orders fund 1 700")
        began = time.monotonic()
        self.fix()
        assert time.monotonic() - began >= 0.7

    def sees_gaps_and_a_lost_connection(self) -> None:
        session = fix_client.Session(f"{VENUE}:31006", "fund", self.tls)
        session.ask("A", {98: "0", 108: "30", 141: "Y", 95: "7", 96: "letmein"})
        [connected] = [row for row in admin("sessions") if row["connected"]]
        assert (connected["protocol"], connected["next_inbound"]) == ("fix", 2), connected
        assert connected["peer"].startswith(FIRM), connected
        admin("skip-sequence fund 5")
        assert int(session.receive()[34]) == connected["next_outbound"] + 5
        admin("disconnect fund")
        with contextlib.suppress(OSError):
            assert session.socket.recv(1) == b""

        with ouch_client.join(("239.192.0.1", 31001), FIRM) as feed:
            heartbeat = feed.recv(2048)
            expected = int.from_bytes(heartbeat[10:18]) + int.from_bytes(heartbeat[18:20])
            admin("withhold-packets 1")
            admin("halt NEW")
            while int.from_bytes((packet := feed.recv(2048))[10:18]) == expected:
                assert packet[18:20] == b"\0\0", "the halt was not withheld"
        admin("open NEW")

    def is_held_to_its_limits(self) -> None:
        admin("set-limits fund --max-shares 250")
        assert "rejected" in self.ouch(status=1)
        self.fix()


def agrees_with_curl() -> None:
    certificate = ["--cert", "firm.pem", "--key", "firm.key"]
    for path in ("trades", "symbols"):
        assert json.loads(curl(f"/{path}", *certificate, "--user", "ops:secret").stdout) == admin(path)
    assert "/trades" in json.loads(curl("/openapi.json", *certificate).stdout)["paths"]
    assert curl("/trades", *certificate, "--user", "fund:letmein", "--write-out", "%{http_code}").stdout == "401"
    assert curl("/openapi.json").returncode != 0, "a client with no certificate was served"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), venue_namespace() as there:
        make_certificates()
        for tls in (False, True):
            firm = Firm(tls)
            with exchange(there, tls):
                firm.trades()
                firm.survives_rejects_and_delays()
                firm.sees_gaps_and_a_lost_connection()
                firm.is_held_to_its_limits()
                session = admin("roll-day")["session"]
            with exchange(there, tls):
                assert admin("status")["session"] == session
                assert "rejected" in firm.ouch(status=1)
                admin("set-limits fund --max-shares none")
                firm.ouch()
            print(f"certification: passed {'over TLS' if tls else 'in the clear'}")
        lines = [json.loads(line) for line in Path("log").read_text().splitlines()]
        assert any(line.get("account") == "fund" and FIRM in line.get("peer", "") for line in lines)


if __name__ == "__main__":
    main()

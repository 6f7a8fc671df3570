"""Types into the console in tmux, and reads its screen: see console.sh."""

import contextlib
import json
import os
import re
import select
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from typing import Any

from feed_rig import BUTTONWOOD, PATIENCE_S, Account, exchange, wait_for


class Terminal:
    """A window on a tmux server of its own."""

    def __init__(self, socket: str) -> None:
        self.socket = socket

    def tmux(self, *words: str) -> str:
        command = ["tmux", "-u", "-f", "/dev/null", "-S", self.socket, *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def screen(self, *flags: str) -> str:
        return self.tmux("capture-pane", "-p", *flags)

    def type(self, line: str) -> None:
        self.tmux("send-keys", "-l", line)
        self.tmux("send-keys", "Enter")

    def expect(self, *patterns: str) -> None:
        try:
            wait_for(
                str(patterns), lambda: all(re.search(pattern, self.screen(), re.MULTILINE) for pattern in patterns)
            )
        except TimeoutError:
            print(self.screen())
            raise

    def quit(self) -> None:
        self.tmux("send-keys", "C-c")
        self.expect("status 0", " icanon")
        assert self.tmux("display", "-p", "#{alternate_on} #{cursor_flag}").split() == ["0", "1"]


@contextlib.contextmanager
def terminal(*command: str) -> Iterator[Terminal]:
    with tempfile.TemporaryDirectory() as folder:
        window = Terminal(f"{folder}/tmux")
        window.tmux("new-session", "-d", "-x80", "-y24", f"{shlex.join(command)}; echo status $?; stty -a; exec cat")
        try:
            yield window
        finally:
            window.tmux("kill-server")


def check_customer(console: list[str]) -> None:
    with terminal(*console) as window:
        window.expect(
            "feed live", "watching", r"^OPEN  bid 500@20\.00  offer 300@20\.05", r"^ +500 +20\.00", "order to ack"
        )
        window.type("buy 100@20.05")
        window.expect("log in first")
        window.type("login buyer")
        window.type("wrong")
        window.expect("not logged in: .*password")
        window.type("login buyer")
        window.expect("password for buyer")
        window.type("buyer")
        window.expect("buyer  feed live")
        window.type("buy 100@20.05")
        window.expect(r"#1 buy IBM filled 100@20\.05", r"\d\d:\d\d:\d\d +100 +20\.05", r"last 20\.05", r"LRPs \d")
        window.type("buy 700@19.98")
        window.expect(r"#2 buy 700@19\.98 *$", r"^ +700 +19\.98 +700")
        window.type("halt")
        window.expect("halt: the account's role does not allow this")
        window.type("cancel 2")
        window.expect("#2 buy IBM cancelled 700", "Orders: 0 of 0")
        assert "4400" not in window.screen() and "brkrs" not in window.screen(), window.screen()
        assert re.search(r"\x1b\[3[1-8]", window.screen("-e"))
        window.tmux("send-keys", "Tab")
        window.expect("^GE ─", "bid none")
        window.tmux("resize-window", "-x30", "-y8")
        window.expect("needs 60 columns")
        window.tmux("resize-window", "-x132", "-y40")
        window.expect("^GE ─{80}")
        window.quit()


def check_specialist(ready: dict[str, Any], console: list[str]) -> None:
    with terminal("env", "NO_COLOR=1", *console, "--account", "dmm:dmm") as window:
        window.expect(r"dmm \(specialist\)", r"position \+0", r"19\.95 +4400")
        window.type("halt")
        window.expect("^HALTED", "SLOW.*SLOW")
        window.type("open")
        window.expect("^OPEN")
        Account(ready, "demo").rest(b"B", 20_000, "IBM", 2020)
        window.type("gap buy @20.50")
        window.expect("SLOW.*SLOW", "gap quote")
        window.type("sell 19800@20.20")
        window.type("manual @20.20")
        window.expect(r" 19800 +20\.20 M", "position -19800")
        window.type("close")
        window.expect("close: done", "^CLOSED")
        assert not re.search(r"\x1b\[[34][0-8]", window.screen("-e"))
        window.type("logout")
        window.expect("watching")
        assert "brkrs" not in window.screen()
        window.quit()


def check_hangup(console: list[str]) -> None:
    with terminal("sh", "-c", 'tmux set -g @console $$; exec "$@"', "sh", *console) as window:
        window.expect("feed live")
        process = os.pidfd_open(int(window.tmux("show", "-gv", "@console")))
    if not select.select([process], [], [], PATIENCE_S)[0]:
        signal.pidfd_send_signal(process, signal.SIGKILL)
        raise AssertionError("the console outlived its terminal")


def main() -> None:
    with exchange("--rulebook", "hybrid-2006", "--symbols", "IBM,GE", "--rule", "auto_specialist=off") as (_, ready):
        seller = Account(ready, "seller")
        seller.rest(b"B", 500, "IBM", 2000)
        seller.rest(b"S", 300, "IBM", 2005)
        # A broker's interest away from the best price is for the specialist's eyes only.
        Account(ready, "broker").rest(b"B", 4400, "IBM", 1995)
        console = [BUTTONWOOD, "console", "--ready", json.dumps(ready), "--symbol", "IBM"]
        check_customer(console)
        check_specialist(ready, console)
        check_hangup(console)
    with terminal(BUTTONWOOD, "demo", "--watch") as window:
        window.expect("feed live", r"last \d", r"requests [1-9]\d*/s", r"p99 \d")
        window.quit()
    print("console: a customer, the specialist and demo --watch work at 80 by 24")


if __name__ == "__main__":
    main()

"""Types the `sh` blocks of a page into one shell, and waits for the `text` block that follows each. See tutorial.sh.

Each line of a `text` block must appear in the output, in order. `...` matches anything.
"""

import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PATIENCE_S = 120
DONE = "block-finished"


def pattern(expected: str) -> re.Pattern[str]:
    lines = (r"\s+".join(map(re.escape, line.split())) for line in expected.splitlines())
    return re.compile(".*?".join(lines).replace(re.escape("..."), ".*?"), re.DOTALL)


def type_in(shell: subprocess.Popen[bytes], commands: str, expected: re.Pattern[str]) -> None:
    assert shell.stdin and shell.stdout
    shell.stdin.write(f"{commands}echo {DONE}\n".encode())
    shell.stdin.flush()
    output = b""
    deadline = time.monotonic() + PATIENCE_S
    while DONE.encode() not in output or not expected.search(output.decode(errors="replace")):
        is_readable = select.select([shell.stdout], [], [], max(0.0, deadline - time.monotonic()))[0]
        more = os.read(shell.stdout.fileno(), 65_536) if is_readable else b""
        if not more:
            sys.exit(
                f"these commands failed, or printed something else:\n{commands}\n{output.decode(errors='replace')}"
            )
        output += more


def main() -> None:
    binary, page = (Path(argument).resolve() for argument in sys.argv[1:])
    blocks = re.findall(r"^```([a-z]+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        # The page's reader is in a checkout, and has installed the binary.
        Path(folder, "examples").symlink_to(Path("examples").resolve())
        Path(folder, "buttonwood").symlink_to(binary)
        environment = {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}
        pipe = subprocess.PIPE
        shell = subprocess.Popen(
            ["bash", "-e"],
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
        try:
            typed = 0
            for (kind, text), (next_kind, next_text) in zip(blocks, [*blocks[1:], ("", "")]):
                if kind == "sh" and not text.startswith("cargo install"):
                    type_in(shell, text, pattern(next_text if next_kind == "text" else ""))
                    typed += 1
            assert typed > 0, "the page has no commands"
            print(f"tutorial: {typed} blocks of commands ran")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
            shell.wait()


if __name__ == "__main__":
    main()

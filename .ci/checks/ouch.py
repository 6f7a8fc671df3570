"""Holds the gateway's bytes against other people's software: see ouch.sh."""

import asyncio
import json
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from nasdaq_protocols import soup

CONFIG = """\
rulebook = "price-time"
symbols = ["IBM"]
ouch = "127.0.0.1:0"
feed = "239.255.66.1:0"
account = [
    { name = "alice", password = "secret", role = "customer" },
    { name = "bob", password = "secret", role = "customer" },
    { name = "ops", password = "secret", role = "operator" },
]
"""
PATIENCE_S = 30

# What tshark must find in alice's reports, in order.
DISSECTED = [
    "packet_type='S' event_code='S'",
    (
        "packet_type='A' order_token=one buy_sell_indicator='T' shares=300 stock=IBM price=200000 tif=99999 "
        "firm=ALIC display='Y' order_reference_number=1 capacity='P' iso_eligible='N' min_quantity=0 "
        "cross_type='N' order_state='L'"
    ),
    "packet_type='E' order_token=one executed_shares=80 execution_price=200000 liquidity_flag='A' match_number=1",
    "packet_type='U' replacement_order_token=two shares=220 price=200100 previous_order_token=one",
    "packet_type='M' order_token=two buy_sell_indicator='E' shares=120",
    "packet_type='C' order_token=two decrement_shares=120 cancel_reason='U'",
    "packet_type='J' order_token=three reject_reason='X'",
    "packet_type='B' order_token=one match_number=1 broken_trade_reason='E'",
    "packet_type='S' event_code='E'",
]
EXAMPLE_OUTPUT = """\
OUCH accepted order 1
OUCH executed 100 at 20.00
OUCH cancelled 200
ITCH added 300 at 20.00
ITCH executed 100
ITCH deleted
"""


def token(name: str) -> bytes:
    return name.ljust(14).encode()


def enter(name: str, side: bytes, shares: int, price: int) -> bytes:
    terms = struct.pack(">cI8sII", side, shares, b"IBM     ", price, 99_999)
    return b"O" + token(name) + terms + b"    YPN" + bytes(4) + b"NN"


class Recorder:
    """A relay that keeps one conversation as text2pcap reads it."""

    def __init__(self, port: int) -> None:
        self.port, self.dump = port, ""

    async def relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.port)
        await asyncio.gather(self.copy("I", reader, far_writer), self.copy("O", far_reader, writer))

    async def copy(self, direction: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while data := await reader.read(1400):
            self.dump += f"{direction} 000000 {data.hex(' ')}\n"
            writer.write(data)
        writer.close()


async def log_in(port: int, user: str, password: str = "secret", sequence: int = 1) -> Any:
    return await soup.connect_async(("127.0.0.1", port), user, password, sequence=sequence)


async def receive(session: Any, count: int) -> list[bytes]:
    messages = [await session.receive_msg() for _ in range(count)]
    assert all(isinstance(message, soup.SequencedData) for message in messages), messages
    return [bytes(message.data) for message in messages]


async def converse(exchange: subprocess.Popen[bytes], port: int) -> str:
    """A day of alice's, which ends with the exchange. Gives the recording."""
    recorder = Recorder(port)
    relay = await asyncio.start_server(recorder.relay, "127.0.0.1", 0)
    alice = await log_in(relay.sockets[0].getsockname()[1], "alice")
    bob, ops = await log_in(port, "bob"), await log_in(port, "ops")
    alice.send_unseq_data(enter("one", b"T", 300, 200_000))
    await receive(alice, 2)
    bob.send_unseq_data(enter("b", b"B", 80, 200_000))
    day = await receive(bob, 3)
    assert [report[:1] for report in day] == [b"S", b"A", b"E"], day

    await bob.close()
    assert await receive(await log_in(port, "BOB", sequence=2), 2) == day[1:], "the replay differs"
    try:
        await log_in(port, "bob", "wrong")
        raise AssertionError("a wrong password was accepted")
    except ConnectionRefusedError as refusal:
        assert "NOT_AUTHORIZED" in str(refusal), refusal

    replace = b"U" + token("one") + token("two") + struct.pack(">IIIccI", 300, 200_100, 99_999, b"Y", b"N", 0)
    modify, cancel = b"M" + token("two") + struct.pack(">cI", b"E", 200), b"X" + token("two") + bytes(4)
    for message in replace, modify, cancel, enter("three", b"B", 100, 0):
        alice.send_unseq_data(message)
    await receive(alice, 5)
    ops.send_unseq_data(b"y" + token("bust") + b"E" + day[2][32:40])
    await receive(alice, 1)
    exchange.terminate()
    while "00 01 5a" not in recorder.dump.splitlines()[-1]:
        await asyncio.sleep(0.01)
    return recorder.dump


def value(field: ElementTree.Element) -> str:
    """Numbers from the bytes that tshark marks as the field, since it shows prices and times in its own way."""
    name, raw = field.attrib["name"], bytes.fromhex(field.attrib["value"])
    if len(raw) == 1:
        return repr(raw.decode())
    return raw.decode().strip() if name.endswith(("token", "stock", "firm")) else str(int.from_bytes(raw))


def dissect(dump: str, folder: Path) -> None:
    capture = str(folder / "ouch.pcap")
    subprocess.run(["text2pcap", "-q", "-D", "-T", "40000,9000", "-", capture], input=dump.encode(), check=True)
    tshark = ["tshark", "-n", "-r", capture, "-d", "tcp.port==9000,soupbintcp", "-T", "pdml"]
    pdml = subprocess.run(tshark, capture_output=True, check=True).stdout
    # The client pads its login's number on the right, which the exchange takes and tshark does not.
    assert pdml.count(b"_ws.malformed") == pdml.count(b"soupbintcp.req_seq_num.invalid")
    assert b"ouch.unknown_message" not in pdml
    packets, reports = "", []
    for layer in ElementTree.fromstring(pdml).iter("proto"):
        if layer.get("name") == "soupbintcp":
            packets += value(layer.findall("field[@name='soupbintcp.packet_type']")[0]).strip("'")
        elif layer.get("name") == "ouch" and packets[-1] == "S":
            reports.append({f"{field.attrib['name'].removeprefix('ouch.')}={value(field)}" for field in layer})
    assert packets.replace("H", "").replace("R", "").replace("U", "") == f"LA{'S' * len(DISSECTED)}Z", packets
    for expected, fields in zip(DISSECTED, reports, strict=True):
        assert set(expected.split()) <= fields, f"{set(expected.split()) - fields} is not among {fields}"


def run_example(ready: dict[str, str]) -> None:
    command = [sys.executable, "examples/ouch_client.py", ready["ouch"], ready["feed"], "alice:secret", "IBM"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=PATIENCE_S).stdout
    assert output == EXAMPLE_OUTPUT, output


def main(folder: Path) -> None:
    (folder / "exchange.toml").write_text(CONFIG)
    serve = [sys.argv[1], "serve", "--config", str(folder / "exchange.toml")]
    for is_example in True, False:
        with subprocess.Popen(serve, stdout=subprocess.PIPE) as exchange:
            try:
                assert exchange.stdout
                ready = json.loads(exchange.stdout.readline())
                if is_example:
                    run_example(ready)
                else:
                    day = converse(exchange, int(ready["ouch"].split(":")[1]))
                    dissect(asyncio.run(asyncio.wait_for(day, PATIENCE_S)), folder)
            finally:
                exchange.terminate()
    print(f"ouch: the example ran, and nasdaq-protocols and tshark read {len(DISSECTED)} reports")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))

"""What the benchmark sets beside the link: GNU Radio's chain, bare ZeroMQ, commpy and Sionna."""

import contextlib
import multiprocessing
import socket
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import zmq

SYSTEM_PYTHON = "/usr/bin/python3"
MESSAGE_SAMPLES = 1 << 16
MESSAGES = 6000


def free_addresses(count: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{server.getsockname()[1]}" for server in held]


def gnuradio_samples_per_second() -> float:
    first, second = free_addresses(2)
    command = [SYSTEM_PYTHON, str(Path(__file__).with_name("gnuradio_chain.py"))]
    upstream = [
        subprocess.Popen([*command, *a]) for a in (("source", first), ("relay", first, second))
    ]
    try:
        return float(subprocess.check_output([*command, "destination", second], timeout=50))
    finally:
        for process in upstream:
            process.kill()
            process.wait()


def _pass_on(source: str | None, target: str) -> None:
    with (
        zmq.Context() as context,
        context.socket(zmq.PULL) as pull,
        context.socket(zmq.PUSH) as push,
    ):
        pull.hwm = push.hwm = 4
        push.bind(target)
        if source:
            pull.connect(source)
        block = np.ones(MESSAGE_SAMPLES, np.complex64).data
        for _ in range(MESSAGES):
            push.send(pull.recv(copy=False) if source else block, copy=False)


def zeromq_samples_per_second() -> float:
    """Two hops over loopback TCP, with no work at any node."""
    first, second = free_addresses(2)
    spawn = multiprocessing.get_context("spawn")
    nodes = [
        spawn.Process(target=_pass_on, args=ends, daemon=True)
        for ends in ((None, first), (first, second))
    ]
    for node in nodes:
        node.start()
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.hwm = 4
        pull.rcvtimeo = 30_000
        pull.connect(second)
        pull.recv(copy=False)
        started = time.perf_counter()
        for _ in range(MESSAGES - 1):
            pull.recv(copy=False)
        return (MESSAGES - 1) * MESSAGE_SAMPLES / (time.perf_counter() - started)


def commpy_bits_per_second(sizes: Sequence[int]) -> float:
    """One hop: QPSK map, noise and slice, on whichever of those numbers of bits at once is best."""
    import commpy

    modulator = commpy.MQAMModulator(4)
    random = np.random.default_rng(0)
    rates = []
    for size in sizes:
        bits = random.integers(0, 2, size)
        repeats = (1 << 22) // size
        started = time.perf_counter()
        for _ in range(repeats):
            decided = modulator.demodulate(
                commpy.Channels.awgn(modulator.modulate(bits), 20, rng=random)
            )
        rates.append(size * repeats / (time.perf_counter() - started))
        if not np.array_equal(decided, bits):
            raise RuntimeError("commpy's hop made errors at 20 dB")
    return max(rates)


def sionna_rates(python: str) -> list[float]:
    """Of its NR decoder and of one hop, under an interpreter that has it."""
    printed = subprocess.check_output([python, Path(__file__).with_name("sionna_link.py")])
    return [float(word) for word in printed.split()[-2:]]

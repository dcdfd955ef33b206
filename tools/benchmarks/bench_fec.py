"""Timing the decoders on one core, for benchmark.py.

Our side is the public `decode`, from float LLRs, with scaling and de-interleaving. The peers are
handed their own input format, already in order. Both sides must decode correctly to be counted.
"""

import functools
import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from fec_curves import noisy_frames

from modem.arrays import Bits, Reals
from modem.errors import LinkError
from modem.phy.fec import NrLdpc
from modem.phy.fec.conv import Convolutional
from modem.phy.fec.ldpc import Ldpc
from modem.phy.fec.ldpc_matrix import COLUMNS, matrix
from modem.phy.fec.turbo import Turbo

GNURADIO_PYTHON = "/usr/bin/python3"
BATCH_FRAMES = 8

# Only the decoder block's own work is timed, by GNU Radio's thread-clock counters: neither start-up
# nor the scheduler nor the blocks around it. Its polynomials are ours with the bits reversed.
_CC_DECODER = """
import json, os, sys
os.environ["GR_CONF_PERFCOUNTERS_ON"] = "True"
os.environ["GR_CONF_PERFCOUNTERS_CLOCK"] = "thread"
import numpy as np
from gnuradio import blocks, fec, gr

soft, bits = np.load(sys.argv[1]), np.load(sys.argv[2])
code = fec.cc_decoder.make(bits.shape[1], 7, 2, [0o117, 0o155], 0, -1, fec.CC_TERMINATED, False)
decoder, sink, graph = fec.decoder(code, 1, 1), blocks.vector_sink_b(), gr.top_block()
graph.connect(blocks.vector_source_b(soft.ravel().tolist()), decoder, sink)
graph.run()
decoded = np.array(sink.data(), np.uint8)
seconds = decoder.pc_work_time_total() / gr.high_res_timer_tps()
wrong = np.mean(decoded != bits.ravel()[: decoded.size])
print(json.dumps([decoded.size, seconds, wrong]))
"""


def viterbi(runs: int) -> tuple[float, float]:
    """Median information bits a second at K = 7, rate 1/2: ours, and GNU Radio's `cc_decoder`."""
    code = Convolutional("1/2", 2048)
    bits, llr = noisy_frames(code, 4.0, 2000, np.random.default_rng(1))
    in_order = llr[:, code.interleaver.places]
    soft = np.clip(np.rint(128 - 48 * in_order / np.abs(llr).mean()), 0, 255).astype(np.uint8)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "soft.npy"), Path(folder, "bits.npy")]
        np.save(files[0], soft)
        np.save(files[1], bits)
        return _medians(runs, lambda: _ours(code.decode, llr, bits), lambda: _gnuradio(files))


def ldpc(runs: int) -> tuple[float, float]:
    """Median information bits a second for (1944, 972) at Eb/N0 = 2.5 dB: ours, and commpy's."""
    from commpy import LDPCCode

    code = Ldpc("1/2", 972, 1944)
    checks = matrix(1944, "1/2")
    bits, llr = noisy_frames(code, 2.5, 4000, np.random.default_rng(1))
    base = np.full((checks.starts.size - 1, COLUMNS), -1)
    base[np.repeat(np.arange(len(base)), np.diff(checks.starts)), checks.columns] = checks.shifts
    peer = LDPCCode.from_base_graph(base, checks.z)
    in_order = llr[:50, code.interleaver.places].astype(float)
    peer.decode(in_order[0])

    def commpy() -> float:
        start = time.thread_time()
        words = [peer.decode(frame)[1] for frame in in_order]
        seconds = time.thread_time() - start
        sent = bits[: len(words)]
        return _speed("commpy", sent.size, seconds, np.mean(np.array(words)[:, :972] != sent))

    return _medians(runs, lambda: _ours(code.decode, llr, bits), commpy)


def nr_rate(ebn0_db: float) -> float:
    """One frame a call, as a receiver decodes. It loses 2 % of these frames near 0.75 dB."""
    code = NrLdpc("1/2", 8448)
    bits, llr = noisy_frames(code, ebn0_db, 1000, np.random.default_rng(1))
    return _ours(code.decode, llr, bits, 1)


def turbo_rate() -> float:
    code = Turbo("1/3", 2048)
    bits, llr = noisy_frames(code, 1.0, 1000, np.random.default_rng(1))
    return _ours(functools.partial(code.iterate, iterations=6, stop_early=False), llr, bits, 1)


def _medians(
    runs: int, ours: Callable[[], float], peer: Callable[[], float]
) -> tuple[float, float]:
    our_speeds, peer_speeds = zip(*[(ours(), peer()) for _ in range(runs)], strict=True)
    return statistics.median(our_speeds), statistics.median(peer_speeds)


def _ours(
    decode: Callable[[Reals], Bits], llr: Reals, bits: Bits, batch: int = BATCH_FRAMES
) -> float:
    decode(llr[:1])
    start = time.thread_time()
    decoded = [decode(llr[i : i + batch]) for i in range(0, len(llr), batch)]
    seconds = time.thread_time() - start
    return _speed("our decoder", bits.size, seconds, np.mean(np.vstack(decoded) != bits))


def _gnuradio(files: list[Path]) -> float:
    try:
        done = subprocess.run(
            [GNURADIO_PYTHON, "-c", _CC_DECODER, *files], capture_output=True, text=True
        )
    except OSError as error:
        raise LinkError(f"cannot run {GNURADIO_PYTHON} for GNU Radio: {error.strerror}") from None
    if done.returncode:
        raise LinkError(f"GNU Radio failed under {GNURADIO_PYTHON}:\n{done.stderr.strip()}")
    return _speed("GNU Radio", *json.loads(done.stdout.splitlines()[-1]))


def _speed(who: str, bits: int, seconds: float, ber: float) -> float:
    if not ber < 1e-3:
        raise LinkError(f"{who} did not decode the benchmark's frames: BER {ber:.2g}")
    if seconds <= 0:
        raise LinkError(f"{who} reported no running time")
    return bits / seconds

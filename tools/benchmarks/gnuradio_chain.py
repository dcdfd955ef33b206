"""The benchmark's peer: one of three GNU Radio processes, for the system's Python.

QPSK at 4 samples a symbol over ZeroMQ. Each receiver applies gain and pooled noise, integrates,
runs a Costas loop and slices. There is no framing and no sensing. The destination prints its rate.
"""

import sys
import time

import numpy as np
from gnuradio import analog, blocks, digital, gr, zeromq

SAMPLES_PER_SYMBOL = 4
WARM_SECONDS = 1.0
TIMED_SECONDS = 3.0
# Of the sizes tried, the fastest for GNU Radio.
BUFFER_ITEMS = 1 << 15


def receiver(graph, address, constellation):
    """Build the blocks from the socket to the decisions, and return the first and the last."""
    pull = zeromq.pull_source(gr.sizeof_gr_complex, 1, address, 100, False, 4)
    gain = blocks.multiply_const_cc(0.25)
    add = blocks.add_cc()
    noise = analog.fastnoise_source_c(analog.GR_GAUSSIAN, 0.05, 1, 8192)
    chain = [
        pull,
        gain,
        add,
        blocks.integrate_cc(SAMPLES_PER_SYMBOL),
        digital.costas_loop_cc(0.02, 4),
        digital.constellation_decoder_cb(constellation),
    ]
    connect(graph, chain)
    graph.connect(noise, (add, 1))
    return pull, chain[-1]


def transmitter(graph, symbols, address, constellation):
    mapper = digital.chunks_to_symbols_bc(constellation.points(), 1)
    repeat = blocks.repeat(gr.sizeof_gr_complex, SAMPLES_PER_SYMBOL)
    connect(graph, [symbols, mapper, repeat])
    graph.connect(repeat, zeromq.push_sink(gr.sizeof_gr_complex, 1, address, 100, False, 4))


def connect(graph, chain):
    for block in chain:
        block.set_min_output_buffer(BUFFER_ITEMS)
    graph.connect(*chain)


def main():
    role, *addresses = sys.argv[1:]
    gr.logging().set_default_level(gr.log_levels.warn)
    graph = gr.top_block()
    constellation = digital.constellation_qpsk().base()
    if role == "source":
        data = np.random.default_rng(0).integers(0, 4, 1 << 16).tolist()
        transmitter(graph, blocks.vector_source_b(data, True), addresses[0], constellation)
    else:
        pull, decisions = receiver(graph, addresses[0], constellation)
        if role == "relay":
            transmitter(graph, decisions, addresses[1], constellation)
        else:
            graph.connect(decisions, blocks.null_sink(1))
    graph.start()
    if role != "destination":
        time.sleep(60)  # the benchmark ends this process sooner
        return
    while not pull.nitems_written(0):
        time.sleep(0.05)
    time.sleep(WARM_SECONDS)
    before = pull.nitems_written(0)
    started = time.perf_counter()
    time.sleep(TIMED_SECONDS)
    print((pull.nitems_written(0) - before) / (time.perf_counter() - started), flush=True)
    graph.stop()


if __name__ == "__main__":
    main()

#!/usr/bin/python3
"""GNU Radio's channel model on both hops: the same graph as channel_between.grc.

source -> PORT -> channel -> PORT+1 -> relay -> PORT+2 -> channel -> PORT+3 -> destination

Use the Python that has GNU Radio, start the nodes with --no-channel, and stop it with Ctrl-C.
"""

import argparse
import signal

from gnuradio import channels, gr, zeromq


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--port", type=int, default=5555, help="the first of four")
    parser.add_argument("--snr-db", type=float, default=22.0, help="Es/N0")
    parser.add_argument("--carrier-offset", type=float, default=0.002, help="of the symbol rate")
    parser.add_argument("--clock-ppm", type=float, default=20.0)
    parser.add_argument("--sps", type=int, default=4, help="samples a symbol")
    options = parser.parse_args()

    graph = gr.top_block("channel between the nodes")
    for hop in range(2):
        into, out_of = (f"tcp://127.0.0.1:{options.port + 2 * hop + end}" for end in range(2))
        graph.connect(
            zeromq.pull_source(gr.sizeof_gr_complex, 1, into, 100, False, 4),
            channels.channel_model(
                noise_voltage=(options.sps / 10 ** (options.snr_db / 10)) ** 0.5,
                frequency_offset=options.carrier_offset / options.sps,
                epsilon=1 + options.clock_ppm * 1e-6,
                taps=[1.0],
                noise_seed=hop + 1,
            ),
            zeromq.push_sink(gr.sizeof_gr_complex, 1, out_of, 100, False, 4),
        )
    stops = {signal.SIGINT, signal.SIGTERM}
    signal.pthread_sigmask(signal.SIG_BLOCK, stops)
    graph.start()
    signal.sigwait(stops)
    graph.stop()


if __name__ == "__main__":
    main()

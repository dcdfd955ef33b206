"""The benchmark's peer, for a Python that has Sionna 2. Prints two rates, in bits a second.

The first is its NR decoder's on BPSK, and the second that of one whole hop of 16QAM, both on one
core. Its decoder never stops early, so it gets the fewest iterations that decode these frames.
"""

import time

import torch
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper

INFO_BITS = 8448
BATCHES = (4, 16)


def fastest(work):
    """`work(frames, iterations)` gives the bits sent, those decoded, and the seconds taken."""
    for iterations in (15, 20, 25, 30, 40):
        runs = [work(frames, iterations) for frames in BATCHES * 2]
        if all((sent != got).float().mean() < 1e-3 for sent, got, _ in runs):
            return max(sent.numel() / seconds for sent, _, seconds in runs)
    raise RuntimeError("Sionna did not decode the benchmark's frames")


def decoder_alone(frames, iterations):
    encoder = LDPC5GEncoder(INFO_BITS, 2 * INFO_BITS)
    noise = 10 ** (-1.25 / 10)
    decoder = LDPC5GDecoder(encoder, num_iter=iterations)
    bits = BinarySource()([frames, INFO_BITS])
    sent = 2 * encoder(bits) - 1
    llr = 2 * (sent + noise**0.5 * torch.randn_like(sent)) / noise
    started = time.perf_counter()
    return bits, decoder(llr), time.perf_counter() - started


def one_hop(frames, iterations):
    encoder = LDPC5GEncoder(INFO_BITS, 2 * INFO_BITS, num_bits_per_symbol=4)
    decoder = LDPC5GDecoder(encoder, num_iter=iterations)
    noise = torch.tensor(10 ** (-6.3 / 10))
    source = BinarySource()
    mapper = Mapper("qam", 4)
    channel = AWGN()
    demapper = Demapper("app", "qam", 4)
    started = time.perf_counter()
    bits = source([frames, INFO_BITS])
    decoded = decoder(demapper(channel(mapper(encoder(bits)), noise), noise))
    return bits, decoded, time.perf_counter() - started


if __name__ == "__main__":
    torch.set_num_threads(1)
    with torch.no_grad():
        print(fastest(decoder_alone), fastest(one_hop))

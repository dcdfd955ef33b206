"""The convolutional code's shift register."""

import numpy as np

from modem.arrays import Bits, Places
from modem.jit import kernel


def encode(bits: Bits, picks: Places) -> Bits:
    """For each frame, the outputs `picks` of the register, fed the frame and six zeros."""
    frames, info_bits = bits.shape
    coded = np.empty((frames, picks.size), np.uint8)
    padded = np.zeros(info_bits + 12, np.uint8)
    _encode(bits, picks, padded, np.empty(2 * (info_bits + 6), np.uint8), coded)
    return coded


@kernel
def _encode(bits: Bits, picks: Places, padded: Bits, outputs: Bits, coded: Bits) -> None:
    for frame in range(bits.shape[0]):
        for i in range(bits.shape[1]):
            padded[i + 6] = bits[frame, i]
        for t in range(outputs.size // 2):
            shared = padded[t + 6] ^ padded[t + 4] ^ padded[t + 3] ^ padded[t]
            outputs[2 * t] = shared ^ padded[t + 5]  # 171 is 1111001
            outputs[2 * t + 1] = shared ^ padded[t + 1]  # 133 is 1011011
        for i in range(picks.size):
            coded[frame, i] = outputs[picks[i]]

"""What a receiver's own hardware adds: noise, DC, and quantisation with clipping."""

from dataclasses import dataclass

import numpy as np

from modem.arrays import Samples
from modem.phy.channel.noise import Noise


@dataclass
class FrontEnd:
    noise: Noise
    noise_variance: float  # of a sample
    dc: complex = 0
    adc_bits: int | None = None
    full_scale: float = 1.0  # of I and of Q

    @property
    def variance(self) -> float:
        """Of all the noise in a sample. A converter's step adds step^2 / 12 to I and to Q."""
        step = self.full_scale / 2 ** (self.adc_bits - 1) if self.adc_bits else 0
        return float(self.noise_variance + step**2 / 6)

    def process(self, block: Samples) -> Samples:
        """Change the block in place, and return it."""
        self.noise.add(block, self.noise_variance)
        if self.dc:
            block += np.complex64(self.dc)
        if self.adc_bits:
            steps = 2 ** (self.adc_bits - 1)
            size = np.float32(self.full_scale / steps)
            iq = block.view(np.float32)
            iq[:] = (np.clip(np.floor(iq / size), -steps, steps - 1) + np.float32(0.5)) * size
        return block

"""Complex arithmetic for kernels, in single precision and free of branches, so loops vectorise."""

import numpy as np

from modem.arrays import Doubles, Samples
from modem.jit import inline, kernel

f32 = np.float32


@inline
def cos_sin(turns: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and sine of `turns` full circles, to about 3e-7."""
    quarter = np.rint(turns * f32(4))
    x = (turns * f32(4) - quarter) * f32(np.pi / 2)
    s = x * x
    sin = x + x * s * (f32(-1 / 6) + s * (f32(1 / 120) + s * f32(-1 / 5040)))
    cos = f32(1) + s * (f32(-1 / 2) + s * (f32(1 / 24) + s * (f32(-1 / 720) + s * f32(1 / 40320))))
    quadrant = np.int32(quarter)
    real, imag = (-sin, cos) if quadrant & 1 else (cos, sin)
    return (-real, -imag) if quadrant & 2 else (real, imag)


@inline
def phasor(radians: float) -> np.complex64:
    """exp(j * radians), for any angle."""
    turns = radians * (0.5 / np.pi)
    cos, sin = cos_sin(f32(turns - np.rint(turns)))
    return np.complex64(complex(cos, sin))


@inline
def power(z: np.complex64) -> np.float32:
    """|z|^2."""
    return z.real * z.real + z.imag * z.imag


@inline
def scaled(z: np.complex64, factor: np.float32) -> np.complex64:
    """z times a real number, in two multiplications instead of four."""
    return np.complex64(complex(z.real * factor, z.imag * factor))


def phasors(phases: Doubles) -> Samples:
    """exp(j phases)."""
    out = np.empty(phases.size, np.complex64)
    _phasors(phases, out)
    return out


@kernel
def _phasors(phases: Doubles, out: Samples) -> None:
    for k in range(phases.size):
        out[k] = phasor(phases[k])

"""SIMD vectors for kernels: `floats` for signals, and `lanes` for decoders."""

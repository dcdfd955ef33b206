"""The code that sweep-code-1 was made with: repetition, in an order that a file gives."""


def tabled(k, n):
    import numpy as np

    order = np.loadtxt(f"order-{k}.txt").astype(int)

    def encode(bits):
        return np.tile(bits, 2)[:, order]

    def decode(llrs):
        return llrs[:, order.argsort()].reshape(len(llrs), 2, k).sum(axis=1) < 0

    return encode, decode

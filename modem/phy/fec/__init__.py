"""Forward error correction: every code behind one interface.

Sizes are plain arithmetic. Tables and kernels load when a code first encodes or decodes.
"""

from modem.phy.fec.catalogue import RATES, largest_info_bits, make_code
from modem.phy.fec.code import Code
from modem.phy.fec.ldpc import BLOCK_BITS
from modem.phy.fec.nr_ldpc import NrLdpc

__all__ = ["BLOCK_BITS", "RATES", "Code", "NrLdpc", "largest_info_bits", "make_code"]

import shutil
import subprocess
import sys

import pytest
from support import ROOT


@pytest.mark.parametrize(
    ("changed", "reaches"),
    [("phy/fec/ldpc_matrix.py", True), ("phy/vectors/simd.py", True), ("cli/run.py", False)],
)
def test_the_cache_stamp_covers_all_that_a_kernel_imports(tmp_path, changed, reaches):
    package = shutil.copytree(ROOT / "modem", tmp_path / "modem")
    code = "from modem.jit import stamp; print(stamp('modem.phy.fec.ldpc_decoder'))"
    before = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    with (package / changed).open("a") as file:
        file.write("ANOTHER = 1\n")
    after = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    assert (before != after) == reaches

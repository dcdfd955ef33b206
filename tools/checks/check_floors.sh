#!/usr/bin/env bash
# Run a few tests on the oldest dependencies that pyproject.toml allows.
# Kernels are held to AVX2 where the CPU has AVX-512, so that both kinds of vector code are tested.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 -m venv "$scratch/env"
python3 - > "$scratch/floors.txt" <<'END'
import tomllib
with open("pyproject.toml", "rb") as file:
    for need in tomllib.load(file)["project"]["dependencies"]:
        versions, semicolon, platforms = need.partition(";")
        print(versions.split(",")[0].replace(">=", "==") + semicolon + platforms)
END
"$scratch/env/bin/pip" install --quiet --requirement "$scratch/floors.txt" \
    pytest pytest-xdist hypothesis sigmf

if grep -qs avx512bw /proc/cpuinfo; then
    export NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=+avx2
fi
NUMBA_CACHE_DIR="$scratch/cache" "$scratch/env/bin/python" -m pytest -q -n 2 --disable-warnings \
    tests/test_package.py tests/test_figures.py tests/cli/test_code.py tests/phy/vectors \
    tests/runtime/test_replay.py

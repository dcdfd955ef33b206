#!/usr/bin/env bash
# Run check_windows.py against Python for Windows under Wine. It needs wine and micromamba.
# With WINE_FOLDER set, the install is kept there for the next time.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}

need() {
    command -v "$1" >/dev/null || { echo "The Windows check needs $1: $2" >&2; exit 1; }
}
need wine "install Debian's packages wine and wine64"
need micromamba "it fetches Python for Windows. See https://mamba.readthedocs.io"

folder=${WINE_FOLDER:-$(mktemp -d)}
mkdir -p "$folder"
export WINEPREFIX=$folder/prefix WINEDEBUG=-all
trap 'wineserver --kill || true; [ -n "${WINE_FOLDER:-}" ] || rm -rf "$folder"' EXIT

if [ ! -e "$folder/installed" ]; then
    # On Wine 8, Python 3.12 crashes, and a later pydantic needs a DLL that it lacks.
    micromamba create --yes --quiet --prefix "$folder/python" --platform win-64 \
        --override-channels --channel conda-forge python=3.11
    "$python" tools/checks/needs.py win32 AMD64 > "$folder/needs.txt"
    "$python" -m pip install --quiet --target "$folder/python/Lib/site-packages" \
        --platform win_amd64 --python-version 3.11 --only-binary :all: \
        --requirement "$folder/needs.txt" colorama pydantic==2.7.0
    WINEDLLOVERRIDES="mscoree,mshtml=" wine winecfg -v win10
    touch "$folder/installed"
fi

export LC_ALL=C.UTF-8  # how Wine reads file names
export WINEDLLOVERRIDES=ucrtbase=n WINEPATH="Z:$folder/python/Library/bin"
"$python" tools/checks/check_windows.py wine "$folder/python/python.exe"

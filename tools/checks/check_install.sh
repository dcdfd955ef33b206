#!/usr/bin/env bash
# Install the committed tree outside the checkout, from a wheel and from a git URL, and send a file.
# Check too that a Mac and a Raspberry Pi get all they need as wheels.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

python3 -m venv env
head -c 100000 /dev/urandom > sent

try() {
    env/bin/modem run radio --send sent --receive "copy-$1"
    cmp sent "copy-$1"
    env/bin/modem run ldpc --frames 10 --in-process > /dev/null
}

env/bin/pip install --quiet "git+file://$checkout"
try git

env/bin/pip wheel --quiet --no-deps --wheel-dir wheels "git+file://$checkout"
env/bin/pip install --quiet --no-deps --force-reinstall wheels/*.whl
chmod -R a-w env
try wheel

has_wheels() {
    env/bin/python "$checkout/tools/checks/needs.py" "$1" "$2" > needs.txt
    env/bin/pip download --quiet --only-binary :all: --dest others --requirement needs.txt "${@:3}"
}

has_wheels darwin arm64 --platform macosx_14_0_arm64
has_wheels linux aarch64 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64

#!/usr/bin/env bash
# Redraw the docs' figures of single links. The other figures have study_*.py and `modem theory`.
set -euo pipefail
figures=$(cd "$(dirname "$0")/../../docs/figures" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

modem run --frames 10 --snr 17 --plot "$figures/frame.png"
modem run coded --frames 20 --plot "$figures/coded-frame.png"
modem sweep --snr 8:20:1 --out "$scratch"
cp "$scratch/goodput.png" "$scratch/fer.png" "$figures"

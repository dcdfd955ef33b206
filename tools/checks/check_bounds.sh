#!/usr/bin/env bash
# Run the kernels' tests on the plain Numba route, with every index and vector checked.
# Each built-in scenario must also give the counts that it gives on the usual route.
set -euo pipefail
cd "$(dirname "$0")/../.."
python=${PYTHON:-.venv/bin/python}
checked=(env MODEM_PLAIN_NUMBA=1 NUMBA_BOUNDSCHECK=1)

"${checked[@]}" "$python" -m pytest -q -n "${WORKERS:-2}" tests/phy tests/timecode

usual_counts=$("$python" tools/checks/short_runs.py)
checked_counts=$("${checked[@]}" "$python" tools/checks/short_runs.py)
diff <(echo "$usual_counts") <(echo "$checked_counts")

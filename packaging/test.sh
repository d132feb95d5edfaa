#!/usr/bin/env bash
# Install what is missing, then run the tests; arguments go to pytest. The tests start their own Xvfb.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
bash packaging/install.sh test
exec .venv/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile "$@"

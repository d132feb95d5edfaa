#!/usr/bin/env bash
# Install what is missing, then open the application with these arguments.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bash "$root/packaging/install.sh"
exec "$root/.venv/bin/fibrescope" "$@"

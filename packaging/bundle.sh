#!/usr/bin/env bash
# Build dist/fibrescope, a folder that runs without Python.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
bash packaging/install.sh bundle
.venv/bin/pyinstaller --noconfirm --log-level WARN packaging/fibrescope.spec
cp -L LICENSE packaging/fibrescope.desktop packaging/fibrescope.svg dist/fibrescope/

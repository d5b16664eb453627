#!/usr/bin/env bash
# ./run_all.sh [smoke|quick|paper] [options]   reproduce the paper; --help lists the options
# ./run_all.sh test [pytest options]           lint, layers, types and tests
# PYTHON names the interpreter that .venv is made from (default: python3, version 3.11 or later).
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
venv=$root/.venv
# Set-up compiles nothing, so with this set, every worker and notebook would compile its imports anew.
unset PYTHONDONTWRITEBYTECODE

# Install an editable copy with these extras, unless this checkout and pyproject.toml already have.
set_up() {
    local stamp=$venv/installed-$1 wanted
    wanted="$root $(cksum < "$root/pyproject.toml")"
    if [[ -x $venv/bin/python && -f $stamp && $(< "$stamp") == "$wanted" ]]; then return; fi
    echo "Setting up .venv with the extras: $1" >&2
    if ! "$venv/bin/python" -m pip --version > /dev/null 2>&1; then
        "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Set PYTHON to Python 3.11 or later")'
        "${PYTHON:-python3}" -m venv "$venv"
    fi
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[$1]")
    echo "$wanted" > "$stamp"
}

if [[ ${1:-} == test ]]; then
    set_up notebooks,cluster,test
    cd "$root"
    "$venv/bin/python" -m ruff check .
    "$venv/bin/python" -m ruff format --check .
    "$venv/bin/lint-imports" --no-cache
    # mypy uses one core only, so the tests start beside it. A failure of either fails the command.
    "$venv/bin/python" -m mypy &
    mypy_process=$!
    status=0
    "$venv/bin/python" -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder "${@:2}" || status=$?
    if ! wait "$mypy_process"; then
        echo "mypy failed; its messages are above." >&2
        status=1
    fi
    exit "$status"
fi
if [[ " $* " == *" --scheduler"* ]]; then set_up notebooks,cluster; else set_up notebooks; fi
exec "$venv/bin/fomcore" reproduce --out "$root" "$@"

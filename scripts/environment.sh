# Sourced by the other scripts. `prepare [EXTRAS]` makes .venv and installs the project in it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

prepare() {
    local extras=${1:-} python
    local stamp=$venv/.installed-${extras:-core}
    local wanted
    wanted=$(echo "$root" | cat - "$root/pyproject.toml" | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        for python in ${PYTHON:-} python3 python3.13 python3.12 python3.11 python ""; do
            if [ -z "$python" ]; then
                echo "lpf needs Python 3.11, 3.12 or 3.13. Install one, or set PYTHON." >&2
                exit 2
            fi
            "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))' \
                2>/dev/null && break
        done
        "$python" -m venv "$venv"
    fi
    echo "Installing lpf${extras:+ with the extras $extras} in .venv" >&2
    "$venv/bin/python" -m pip install --quiet --editable "$root${extras:+[$extras]}" >&2
    # An editable install leaves this out, and some systems forbid doing it on import.
    "$venv/bin/python" -m compileall -q "$root/lpf_cli"
    echo "$wanted" >"$stamp"
    echo "$wanted" >"$venv/.installed-core"
}

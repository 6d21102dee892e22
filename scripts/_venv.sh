# Sourced by the other scripts. `use_venv EXTRAS` makes .venv if need be, installs the project there with
# those extras, and sets $bin. All that it prints goes to standard error.

root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
bin="$root/.venv/bin"

# The CUDA extra for this machine's driver, or else the first argument.
cuda_extra_or() {
    case $(nvidia-smi 2>/dev/null | sed -n 's/.*CUDA[A-Z ]* Version: *\([0-9]*\).*/\1/p' | head -n 1) in
        12) echo ,cuda12 ;;
        1[3-9]) echo ,cuda13 ;;
        *) echo "$1" ;;
    esac
}

# NVRTC has wheels for Linux only.
cuda_or_nvrtc() {
    if [ "$(uname)" = Linux ]; then cuda_extra_or ,nvrtc; fi
}

make_venv() {
    for python in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || continue
        echo "Making $root/.venv with $python." >&2
        "$python" -m venv "$root/.venv" >&2 && return
    done
    echo "This needs Python 3.11 or later with its venv module (on Debian or Ubuntu: apt install python3-venv)." >&2
    exit 1
}

use_venv() {
    stamp="$root/.venv/installed-$1"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then return; fi
    "$bin/python" -m pip --version >/dev/null 2>&1 || make_venv
    echo "Installing snowdrift-abm[$1]. This happens once." >&2
    "$bin/python" -m pip install --quiet --editable "$root[$1]" >&2
    echo "$wanted" >"$stamp"
}

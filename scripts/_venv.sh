# Sourced by the other scripts. `use_venv EXTRAS` makes .venv if need be, installs the project there with
# those extras, and sets $bin. All that it prints goes to standard error.

root=$(CDPATH= cd -- "$(dirname -- "$0")/.." && pwd)
bin="$root/.venv/bin"

# The CUDA extra for this machine, or else the first argument. CUDA 13 builds nothing below compute capability 7.5.
cuda_extra_or() {
    oldest=$(nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | tr -d . | grep -E '^[0-9]+' | sort -n | head -n 1)
    case $(nvidia-smi 2>/dev/null | sed -n 's/.*CUDA[A-Z ]* Version: *\([0-9]*\).*/\1/p' | head -n 1) in
        12) echo ,cuda12 ;;
        1[3-9]) if [ "${oldest:-0}" -ge 75 ]; then echo ,cuda13; else echo ,cuda12; fi ;;
        *) echo "$1" ;;
    esac
}

# With no GPU, the tests still compile the kernels, by whichever CUDA is installed. NVRTC has wheels for Linux only.
cuda_or_nvrtc() {
    [ "$(uname)" = Linux ] || return 0
    if [ "$(cat "$root/.venv/cuda" 2>/dev/null)" = cuda12 ]; then cuda_extra_or ,cuda12; else cuda_extra_or ,cuda13; fi
}

# Two CuPy wheels overwrite each other's files, so a change of CUDA removes the old one first.
only_cuda() {
    [ "$(cat "$root/.venv/cuda" 2>/dev/null)" != "$1" ] || return 0
    "$bin/python" -m pip uninstall --quiet --quiet --yes cupy-cuda12x cupy-cuda13x cuda-toolkit nvidia-cuda-nvrtc \
        nvidia-cuda-runtime nvidia-cuda-nvrtc-cu12 nvidia-cuda-runtime-cu12 >&2
    rm -f "$root"/.venv/installed-*
    echo "$1" >"$root/.venv/cuda"
}

# macOS has these commands even where they only offer to install themselves.
compiler_extra() {
    for compiler in ${CXX:+"${CXX%% *}"} g++ clang++ c++; do "$compiler" --version >/dev/null 2>&1 && return; done
    echo ,compiler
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
    case $1 in
        *cuda12*) only_cuda cuda12 ;;
        *cuda13*) only_cuda cuda13 ;;
    esac
    echo "Installing snowdrift-abm[$1]. This happens once." >&2
    "$bin/python" -m pip install --quiet --editable "$root[$1]" >&2
    echo "$wanted" >"$stamp"
}

#!/usr/bin/env bash
# Check for what pip cannot bring: a C compiler, and the libraries of gmsh and PyVista.
# As root with apt, install what is missing; otherwise print the command that does.
# Usage: system-packages.sh [PYTHON]
set -euo pipefail
python=${1:-python3}

# Asking the loader, not the package manager, also finds the libraries of a cluster's modules.
loads() {
    "$python" -S -c 'import ctypes, sys; ctypes.CDLL(sys.argv[1])' "$1" 2>/dev/null
}

can_install() {
    [[ $(id -u) == 0 ]] && command -v apt-get >/dev/null
}

debian=()
fedora=()
missing() {
    debian+=("$1")
    fedora+=("$2")
}

if ! echo '#include <math.h>' | ${CC:-cc} -E - >/dev/null 2>&1; then
    missing build-essential gcc
fi

while read -r library debian_package fedora_package; do
    loads "$library" || missing "$debian_package" "$fedora_package"
done <<'LIBRARIES'
libGL.so.1          libgl1          mesa-libGL
libGLU.so.1         libglu1-mesa    mesa-libGLU
libXcursor.so.1     libxcursor1     libXcursor
libXft.so.2         libxft2         libXft
libXinerama.so.1    libxinerama1    libXinerama
libXrender.so.1     libxrender1     libXrender
libgomp.so.1        libgomp1        libgomp
LIBRARIES

# Either one draws without a screen, but EGL also needs a driver, so OSMesa is the safer one to add.
if ! loads libOSMesa.so.8 && { can_install || ! loads libEGL.so.1; }; then
    missing libosmesa6 mesa-libEGL
fi

((${#debian[@]})) || exit 0

if can_install; then
    echo "Installing system packages: ${debian[*]}"
    export DEBIAN_FRONTEND=noninteractive
    # One unreachable source must not stop the install from the others.
    apt-get update -qq || true
    apt-get install -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${debian[@]}" >/dev/null
else
    cat >&2 <<MESSAGE
Some system packages are missing. Install them, then run make again:
    sudo apt-get update && sudo apt-get install ${debian[*]}    (Debian, Ubuntu)
    sudo dnf install ${fedora[*]}    (Fedora, Red Hat)
Without administrator rights, put micromamba, mamba or conda on the path: make install FENICS=conda
MESSAGE
    exit 1
fi

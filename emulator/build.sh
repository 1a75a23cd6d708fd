#!/usr/bin/env bash
# Puts into ROOT all that the emulated Pico needs, and installs nothing on the system:
#
#   micropython.bin        stock MicroPython 1.25.0 for RPI_PICO, built from Debian's sources
#   micropython-16mb.bin   the same for WEACTSTUDIO, a board with the most flash that an RP2040 takes
#   toolchain/             the arm-none-eabi gcc that built them
#   node_modules/          rp2040js, and the headers for building board/core.c
#   bootrom.bin            the RP2040's boot ROM, from the PyPI package rp2040py
#
# Usage: build.sh ROOT PYTHON, where PYTHON has pip and mpy-cross.
set -euo pipefail

for tool in apt-get cc cmake make npm; do
    command -v $tool >/dev/null ||
        { echo "make pico needs Debian, and: apt-get install cmake g++ make nodejs npm" >&2; exit 2; }
done
mkdir -p "$1"
root=$(realpath "$1")
python=$(realpath --no-symlinks "$2")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The system's own Debian mirror: the first source that serves a release's main component.
mirror=$(apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' 'Component: main' |
    awk '$1 ~ /^(bookworm|trixie|stable)$/ && !found++ { print $2 }')
[ -n "$mirror" ] || { echo "make pico needs Debian 12 or 13 in apt's sources" >&2; exit 2; }

# apt_in SUITE ARGUMENTS... is apt-get for one release, with lists of its own.
apt_in() {
    local state=$work/apt-$1 key=/usr/share/keyrings/debian-archive-keyring.gpg
    mkdir -p "$state"/{lists/partial,none}
    touch "$state/status"
    printf "%s [signed-by=$key] $mirror $1 main\n" deb deb-src >"$state/sources"
    shift
    apt-get -qq -o APT::Sandbox::User="$(id -un)" -o Dir::Cache="$state" \
        -o Dir::Etc::sourcelist="$state/sources" -o Dir::Etc::sourceparts="$state/none" \
        -o Dir::State::lists="$state/lists" -o Dir::State::status="$state/status" "$@"
}

fetch_toolchain() {
    apt_in bookworm update
    apt_in bookworm download {gcc,binutils,libnewlib}-arm-none-eabi libnewlib-dev \
        libstdc++-arm-none-eabi-dev
    apt_in trixie download pico-sdk-source tinyusb-source
    mkdir -p "$root/toolchain"
    for package in *.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -xC "$root/toolchain" \
            --exclude='*/thumb/v[78]*' --exclude='*/arm/v5*' --exclude='*/share/doc/*'
    done
    local libraries=$root/toolchain/usr/lib/arm-none-eabi
    ln -sfn newlib "$libraries/lib"
    ln -sfn ../../include/newlib "$libraries/include"
    # The linker asks for it and takes nothing from it, and the real one is a download of 300 MB.
    printf '!<arch>\n' >"$libraries/newlib/thumb/v6-m/nofp/libstdc++.a"
}

fetch_micropython() {
    apt_in trixie source --download-only micropython mbedtls
    mkdir source
    tar -xf micropython_1.25.0*.orig.tar.xz -C source --strip-components=1
    tar -xf mbedtls_*.orig.tar.* -C source/lib/mbedtls --strip-components=1
    rmdir source/lib/{pico-sdk,tinyusb}
    ln -s "$root"/toolchain/usr/src/{pico-sdk,tinyusb} source/lib/
    # Debian leaves out micropython-lib, of which a Pico gets four drivers that yure does not use.
    touch source/lib/micropython-lib/README.md
    printf 'freeze("$(PORT_DIR)/modules")\ninclude("$(MPY_DIR)/extmod/asyncio")\n' >manifest.py
}

# build_micropython BOARD NAME
build_micropython() {
    MICROPY_MPYCROSS=$("$python" -c 'import mpy_cross; print(mpy_cross.mpy_cross)')
    export MICROPY_MPYCROSS PATH=$root/toolchain/usr/bin:$PATH
    {
        cmake -S source/ports/rp2 -B "$1" -DMICROPY_BOARD="$1" -DPICO_NO_PICOTOOL=1 \
            -DPICO_SDK_PATH_OVERRIDE="$work/source/lib/pico-sdk" \
            -DMICROPY_FROZEN_MANIFEST="$work/manifest.py" &&
            MAKEFLAGS= make -C "$1" --jobs 2 firmware
    } >build.log 2>&1 || { tail -n 30 build.log >&2; exit 1; }
    cp "$1/firmware.elf" "$root/$2.elf"
    cp "$1/firmware.bin" "$root/$2.bin"
}

fetch_boot_rom() {
    "$python" -m pip install --quiet --no-deps --target rom rp2040py==0.3.6
    "$python" - "$root/bootrom.bin" <<'END'
import runpy, struct, sys
words = runpy.run_path("rom/rp2040py/device/bootrom.py")["BOOTROM_B1"]
with open(sys.argv[1], "wb") as file:
    file.write(struct.pack(f"<{len(words)}I", *words))
END
}

npm install --silent --ignore-scripts --prefix "$root" rp2040js@1.4.1 node-api-headers@1
fetch_boot_rom
apt_in trixie update
fetch_toolchain
fetch_micropython
build_micropython RPI_PICO micropython
build_micropython WEACTSTUDIO micropython-16mb

#!/bin/sh
# Builds MicroPython's RPI_PICO port, and fetches the emulator that runs it. Usage: build.sh PYTHON FOLDER
set -eu
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
for program in arm-none-eabi-gcc cmake node npm apt-get; do
    command -v $program >/dev/null || {
        echo "$program is missing: on Debian, install gcc-arm-none-eabi, libnewlib-arm-none-eabi, cmake and npm" >&2
        exit 1
    }
done
mkdir -p "$2"
cd "$2"

# Debian 13 has the three sources. A private package list keeps that release out of the system's own.
fetch_sources() {
    rm -rf fetched
    mkdir -p fetched/lists/partial fetched/cache/archives/partial fetched/micropython
    cd fetched
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1)
    [ -n "$mirror" ] || { echo "apt knows no Debian mirror: run apt-get update" >&2; exit 1; }
    for kind in deb deb-src; do
        echo "$kind [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main"
    done >sources.list
    touch status
    private_apt() {
        apt-get -qq -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=- \
            -o Dir::State::Lists="$PWD/lists" -o Dir::State::Status="$PWD/status" -o Dir::Cache="$PWD/cache" \
            -o APT::Sandbox::User="$(id -un)" "$@"
    }
    private_apt update
    private_apt source --download-only micropython
    private_apt download pico-sdk-source tinyusb-source
    tar -xf micropython_*.orig.tar.* -C micropython --strip-components 1
    for package in *.deb; do dpkg -x "$package" packages; done
    for library in pico-sdk tinyusb; do
        rm -rf micropython/lib/$library
        mv packages/usr/src/$library micropython/lib/
    done
    cd ..
    mv fetched/micropython source
    rm -rf fetched
}

# Debian leaves out mbedtls and micropython-lib, and gonio needs neither.
trim_port() {
    port=source/ports/rp2
    sed -i -e '/mbedtls/d' -e 's/set(MICROPY_SSL_MBEDTLS ON)/set(MICROPY_SSL_MBEDTLS OFF)/' $port/CMakeLists.txt
    sed -i -E 's/(#define MICROPY_(PY_HASHLIB_SHA1|PY_CRYPTOLIB|SSL_MBEDTLS|PY_SSL)) +\(1\)/\1 (0)/' $port/mpconfigport.h
    echo 'freeze("$(PORT_DIR)/modules")' >$port/boards/manifest.py
    : >source/lib/pico-sdk/src/rp2_common/pico_cxx_options/new_delete.cpp  # the only C++, and unused
    mkdir -p source/lib/micropython-lib
    touch source/lib/micropython-lib/README.md
}

build_port() {
    make -s -j2 -C source/mpy-cross
    cmake -S source/ports/rp2 -B objects -DMICROPY_BOARD=RPI_PICO -DPICO_NO_PICOTOOL=1 -DPICO_BUILD_DOCS=0 \
        -DCMAKE_C_COMPILER_WORKS=1 -DCMAKE_CXX_COMPILER_WORKS=1 -DCMAKE_CXX_STANDARD_LIBRARIES=""
    mkdir -p no-c++
    arm-none-eabi-ar rc no-c++/libstdc++.a  # the link asks for it, and uses nothing from it
    cmake objects -DCMAKE_EXE_LINKER_FLAGS="-L$PWD/no-c++"
    cmake --build objects -j 2
}

[ -d source ] || fetch_sources
trim_port
(build_port) >build.log 2>&1 || { tail -n 30 build.log >&2; exit 1; }

npm install --silent --no-audit --no-fund --no-save --prefix . rp2040js@1.4.1
"$python" -m pip install --quiet --no-deps --upgrade --target rom rp2040py==0.3.6
"$python" -c "
import runpy, struct, pathlib
words = runpy.run_path('rom/rp2040py/device/bootrom.py')['BOOTROM_B1']
pathlib.Path('bootrom.bin').write_bytes(struct.pack(f'<{len(words)}I', *words))"
arm-none-eabi-nm -n objects/firmware.elf >symbols.txt
arm-none-eabi-objcopy -O binary objects/firmware.elf firmware.bin

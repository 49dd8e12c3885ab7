#!/bin/sh
# Installs the Debian packages behind the tests against Wine 8 and 10, wxWidgets, a browser and a spreadsheet.
set -eu

packages='wine wine64 gcc-mingw-w64-x86-64 g++-mingw-w64-x86-64 g++ libwxgtk3.2-dev git openssl mosquitto tmux'
packages="$packages chromium fonts-dejavu-core libreoffice-calc-nogui gcc-mingw-w64-i686-win32 unzip libatomic1"
packages="$packages mmdebstrap debian-archive-keyring"

missing=
for package in $packages; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

sudo=
[ "$(id -u)" -eq 0 ] || sudo=sudo
$sudo apt-get update
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends $missing

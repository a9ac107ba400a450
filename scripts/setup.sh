# Sourced by the other scripts: makes .venv with the extras asked for, and on Debian or Ubuntu
# installs the system libraries that Qt and OpenGL need. Does nothing once all is there.
set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BIN=$ROOT/.venv/bin

QT_LIBRARIES=(
  fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libgl1-mesa-dri libglx-mesa0
  libglib2.0-bin libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
  libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libxkbcommon-x11-0
)

install_system() {
  command -v apt-get >/dev/null || return 0
  local missing=() as_root=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing system packages: ${missing[*]}"
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_extras() {
  if [ ! -x "$BIN/pip" ]; then
    local python=${PYTHON:-python3}
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed; name it in PYTHON")'
    "$python" -c 'import ensurepip' 2>/dev/null || install_system python3-venv
    "$python" -m venv "$ROOT/.venv"
  fi
  local stamp=$ROOT/.venv/installed-$1
  if ! cmp -s "$ROOT/pyproject.toml" "$stamp"; then
    echo "Installing napari-tonescale[$1] into .venv"
    "$BIN/pip" install --quiet --editable "$ROOT[$1]"
    cp "$ROOT/pyproject.toml" "$stamp"
  fi
}

# Linux always gets a virtual screen, so that no window takes the focus and sizes are the same.
on_virtual_screen() {
  if [ "$(uname)" = Linux ]; then
    local size=1366x768x24
    env -u WAYLAND_DISPLAY QT_QPA_PLATFORM=xcb TONESCALE_VIRTUAL_SCREEN=$size \
      xvfb-run -a -s "-screen 0 $size" "$@"
  else
    "$@"
  fi
}

export QT_API=${QT_API:-pyside6}

# Sourced by the run scripts. `need PACKAGE...` installs those Debian packages that are missing.
# Without apt it names what it cannot find, and goes on, since the build may still find it elsewhere.

have() {
  case $1 in
    g++) command -v "${CXX:-c++}" ;;
    libeigen3-dev) find_header eigen3/Eigen/Core ;;
    catch2) find_header catch2 ;;
    libbenchmark-dev) find_header benchmark/benchmark.h ;;
    gnuplot-nox) command -v gnuplot ;;
    cmake | make | git) command -v "$1" ;;
    *) dpkg-query -W -f '${Status}' "$1" | grep 'ok installed' ;;
  esac >/dev/null 2>&1
}

find_header() {
  for prefix in /usr /usr/local /opt/homebrew; do
    if [ -e "$prefix/include/$1" ]; then return 0; fi
  done
  return 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need() {
  missing=
  for package in "$@"; do
    have "$package" || missing="$missing $package"
  done
  if [ -z "$missing" ]; then return 0; fi
  if ! command -v apt-get >/dev/null; then
    echo "Not found; if the build fails, install your system's equivalent of:$missing" >&2
    return 0
  fi
  echo "Installing$missing"
  as_root apt-get update -qq
  # shellcheck disable=SC2086 # the list is meant to split
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

jobs=${JOBS:-$(getconf _NPROCESSORS_ONLN)}

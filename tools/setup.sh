# shellcheck shell=bash
# Installs what is missing, once. Sourced by the other scripts.
# Nothing here touches standard input or output: they belong to nrping.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cargo_bin=${CARGO_HOME:-$HOME/.cargo}/bin
# NRPING_PROFILE=dev builds sooner, and runs slower.
profile=${NRPING_PROFILE:-release}
# shellcheck disable=SC2034 # The scripts that source this use it.
profile_folder=${profile/dev/debug}

fail() {
  echo "error: $*" >&2
  exit 2
}

# need_packages NAME...: installs those of the Debian packages that are missing.
need_packages() {
  local package missing=() as_root=()
  (($#)) || return 0
  if ! command -v apt-get >/dev/null; then
    echo "note: there is no apt here, so install the equivalents of these yourself: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    command -v sudo >/dev/null ||
      fail "run this as root first: apt-get install --no-install-recommends ${missing[*]}"
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}" >&2
  # One unreachable source fails the update, though the others may have all that is needed.
  "${as_root[@]}" apt-get update -qq >&2 </dev/null || true
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2 </dev/null
}

# has_rust VERSION: whether cargo is there and at least that new.
has_rust() {
  local found
  found=$(cargo --version 2>/dev/null </dev/null) || return 1
  found=${found#cargo }
  printf '%s\n' "$1" "${found%% *}" | sort --check=quiet --version-sort
}

# Makes `cargo` a toolchain that builds this crate, and leaves the user's default as it is.
need_rust() {
  local version
  version=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$root/Cargo.toml")
  has_rust "$version" && return
  PATH=$cargo_bin:$PATH
  has_rust "$version" && return
  if ! command -v rustup >/dev/null; then
    need_packages ca-certificates curl
    echo "Installing rustup in $cargo_bin" >&2
    curl --proto '=https' --tlsv1.2 --fail --silent --show-error https://sh.rustup.rs |
      RUSTUP_INIT_SKIP_PATH_CHECK=yes sh -s -- -y --no-modify-path --profile minimal \
        --default-toolchain "$version" >&2
  fi
  [[ $(rustup toolchain list) == *"$version"* ]] ||
    rustup toolchain install --profile minimal --no-self-update "$version" >&2 </dev/null
  PATH=$(dirname "$(rustup which --toolchain "$version" cargo)"):$PATH
  export RUSTUP_TOOLCHAIN=$version
  has_rust "$version" || fail "could not install Rust $version: see https://rustup.rs"
}

need_build_tools() {
  local packages=()
  [[ -e /etc/ssl/certs/ca-certificates.crt || -e /etc/ssl/cert.pem ]] || packages+=(ca-certificates)
  command -v c++ >/dev/null || packages+=(g++)
  command -v pkg-config >/dev/null || packages+=(pkg-config)
  # A SoapySDR built from source counts: its radio modules would not load into Debian's.
  pkg-config --exists SoapySDR 2>/dev/null || packages+=(libsoapysdr-dev)
  need_packages "${packages[@]}"
  need_rust
}

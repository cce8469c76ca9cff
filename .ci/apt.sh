# For the scripts that install what they lack.
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
install() { as_root apt-get update -qq && as_root apt-get install -y -qq --no-install-recommends "$@"; } >&2

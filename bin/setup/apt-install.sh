#!/bin/sh
# Installs the Debian packages named as arguments, and starts none of their daemons. Run it as root.
set -eu
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 PATH="$PATH:/usr/sbin:/sbin"

# Packages ask this program before they start a service, and 101 means no. An administrator's own is left in charge.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod 755 "$policy"
fi

# One broken source fails the update, though the others may have all that is needed.
apt-get update -qq || true

# From Debian 13 on, Docker's client is a package of its own.
case " $* " in *" docker.io "*)
  if [ ! -e /usr/bin/docker ] && apt-cache show docker-cli 2>/dev/null | grep -q '^Package:'; then
    set -- "$@" docker-cli
  fi
  ;;
esac

apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "$@"

# Windrow starts private copies of these, so the system's should not come up at the next boot either.
for package in "$@"; do
  case $package in redis-server | docker-registry | prometheus) systemctl disable "$package" >/dev/null 2>&1 || true ;; esac
done

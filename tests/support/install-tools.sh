#!/bin/sh
# Installs Debian's Chromium, LibreOffice, nginx, PostgreSQL and npm if they are missing and that is allowed; otherwise says how.
has() { for name; do PATH="$PATH:/usr/sbin" command -v "$name" >/dev/null && return 0; done; return 1; }
missing=
[ -n "$CHROMIUM" ] || has chromium chromium-browser google-chrome || missing=chromium
has nginx || missing="$missing nginx-light"
has initdb /usr/lib/postgresql/*/bin/initdb || missing="$missing postgresql"
has loimpress || missing="$missing libreoffice-impress"
has localc || missing="$missing libreoffice-calc"
has npm || missing="$missing npm"
has openssl || missing="$missing openssl"
[ -z "$missing" ] && exit 0

if has apt-get; then
  # The policy keeps the packages from starting servers of their own.
  quiet='[ -e /usr/sbin/policy-rc.d ] || { printf "#!/bin/sh\nexit 101\n" >/usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d; trap "rm /usr/sbin/policy-rc.d" EXIT; }'
  install="$quiet; apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $missing >/dev/null"
  if [ "$(id -u)" = 0 ]; then
    echo "Installing for the tests: $missing" && sh -c "$install" && exit 0
  elif sudo -n true 2>/dev/null; then
    echo "Installing for the tests: $missing" && sudo -n sh -c "$install" && exit 0
  fi
fi
echo "Some tests need: $missing. Install that (sudo apt-get install $missing); CHROMIUM may name"
echo "another Chrome or Chromium. Until then those tests are skipped."
[ -z "$CI" ]

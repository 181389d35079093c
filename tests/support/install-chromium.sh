#!/bin/sh
# Installs Debian's Chromium if there is none and that is allowed; otherwise says how.
[ -n "$CHROMIUM" ] && exit 0
for name in chromium chromium-browser google-chrome; do
  command -v "$name" >/dev/null && exit 0
done

if command -v apt-get >/dev/null; then
  install='apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium >/dev/null'
  if [ "$(id -u)" = 0 ]; then
    echo "Installing Chromium for the browser tests." && sh -c "$install" && exit 0
  elif sudo -n true 2>/dev/null; then
    echo "Installing Chromium for the browser tests." && sudo -n sh -c "$install" && exit 0
  fi
fi
echo "The browser tests need Chromium. Install it (sudo apt-get install chromium), or set CHROMIUM"
echo "to the path of Chrome or Chromium. Until then they are skipped."
[ -z "$CI" ]

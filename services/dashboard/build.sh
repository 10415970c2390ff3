#!/bin/sh
# Bundles the dashboard into dist, with the licences of what goes into it. npm runs it from the top folder.
set -eu
out=dist/services/dashboard
esbuild services/dashboard/main.tsx services/dashboard/styles/main.css --outdir="$out" --entry-names='[name]' \
  --bundle --splitting --format=esm --minify --target=es2023 --log-level=warning
cp services/dashboard/static/* schemas/* "$out"
{
  echo "The dashboard holds parts of protobuf-es (Apache-2.0 and BSD-3-Clause), Connect (Apache-2.0), and these."
  for package in preact uplot @dagrejs/dagre @dagrejs/graphlib yaml anser fastest-levenshtein; do
    printf '\n== %s\n\n' "$package"
    cat "node_modules/$package"/[Ll][Ii][Cc]*
  done
} >"$out/licences.txt"

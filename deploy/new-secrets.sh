#!/bin/sh
# Usage: new-secrets.sh DIR
# Makes DIR/secrets: three tokens, a database password, and DIR/allot.yaml with the tokens' hashes added.
set -eu
cd "${1:?name a folder that holds allot.yaml, such as deploy/compose}"
[ -f allot.yaml ] || { echo "$1 has no allot.yaml" >&2; exit 2; }
[ ! -e secrets ] || { echo "$1/secrets exists, and is left as it is" >&2; exit 1; }

random() { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; }
sha256() { if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi | cut -c1-64; }

# The folder keeps others out. Its files stay readable, for the containers that mount them as another user.
mkdir -m 700 secrets
umask 022
{ cat allot.yaml; printf '\ntokens:\n'; } >secrets/allot.yaml
for role in admin worker viewer; do
  printf 'allot_%s' "$(random)" >"secrets/$role.token"
  echo "  - { name: $role, role: $role, sha256: \"$(sha256 <"secrets/$role.token")\" }" >>secrets/allot.yaml
done
echo "ALLOT_TOKEN=$(cat secrets/worker.token)" >secrets/worker.env
password=$(random)
printf 'POSTGRES_PASSWORD=%s\nPGPASSWORD=%s\n' "$password" "$password" >secrets/database.env
echo "Made $1/secrets. To act as an admin: export ALLOT_TOKEN=\$(cat $1/secrets/admin.token)"

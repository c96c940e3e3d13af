#!/bin/sh
# Publish the dekad that has just ended, and try again while its discharge is late.
#
#   update-dekad.sh CONFIG
#
# LFI_GRID      the lfi-grid command; cron's PATH rarely has it
# ATTEMPTS      tries in all (6)
# WAIT_SECONDS  the pause between them (3600)
# MAX_AGE_DAYS  the dekad counts as late if the last map ended longer ago (9)
#
# Prints nothing if all is well. Otherwise it prints the last try's messages and exits with its code.
set -u
config=${1:?usage: update-dekad.sh CONFIG}
lfi_grid=${LFI_GRID:-lfi-grid}
left=${ATTEMPTS:-6}

while :; do
    messages=$("$lfi_grid" update --quiet -- "$config" 2>&1 >/dev/null)
    code=$?
    if [ "$code" -eq 0 ]; then
        [ -z "$messages" ] || printf '%s\n' "$messages" >&2  # warnings
        messages=$("$lfi_grid" status --max-age-days "${MAX_AGE_DAYS:-9}" -- "$config" 2>&1)
        code=$?
    fi
    left=$((left - 1))
    case $code in
        0) exit 0 ;;
        3 | 4 | 75) [ "$left" -gt 0 ] || break ;;  # half-delivered, late or busy: time may mend it
        *) break ;;
    esac
    sleep "${WAIT_SECONDS:-3600}"
done
printf '%s\n' "$messages" >&2
exit "$code"

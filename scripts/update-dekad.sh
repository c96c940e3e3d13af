#!/bin/sh
# Publish what has arrived, and complain if the maps have fallen behind. If the configuration has
# a [fetch] section, fetch first; if it has an [outlook] section, then look ahead. Meant to run daily.
#
#   update-dekad.sh CONFIG
#
# LFI_GRID      the lfi-grid command; cron's PATH rarely has it
# ATTEMPTS      tries in all, while the cause is one that time may mend (6)
# WAIT_SECONDS  the pause between them (3600)
# MAX_AGE_DAYS  the maps are late if the last one ended longer ago (20: a dekad of 11 days, 6 until
#               its data comes, and 3 to spare)
#
# Prints nothing if all is well. Otherwise it prints the warnings of all tries, each once, and the
# last try's error, and exits with that try's code.
set -u
config=${1:?usage: update-dekad.sh CONFIG}
lfi_grid=${LFI_GRID:-lfi-grid}
left=${ATTEMPTS:-6}
said=

# Run a command that writes. Sets code and failure, and prints the warnings that are new.
attempt() {
    log=$("$lfi_grid" "$1" --quiet -- "$config" 2>&1 >/dev/null)
    code=$?
    warnings=$(printf '%s\n' "$log" | sed '/^Error: /,$d' | grep -avxF -e "$said")
    failure=$(printf '%s\n' "$log" | sed -n '/^Error: /,$p')
    if [ -n "$warnings" ]; then
        printf '%s\n' "$warnings" >&2
        said=$(printf '%s\n%s' "$said" "$warnings")
    fi
}

while :; do
    fetch_code=0
    if grep -aEqs '^[^#=]*\[[^]#=[:alnum:]]*fetch|^[[:space:]]*fetch[[:space:]]*[.=]' -- "$config"; then
        attempt fetch
        fetch_code=$code
        fetch_failure=${failure:-lfi-grid fetch ended with code $code.}
    fi
    attempt update  # with whatever has come
    if [ "$code" -eq 0 ]; then
        status=$("$lfi_grid" status --max-age-days "${MAX_AGE_DAYS:-20}" -- "$config" 2>&1)
        lateness=$?
        if printf '%s\n' "$status" | grep -aq '^Outlook: '; then
            attempt outlook
        fi
        if [ "$lateness" -ne 0 ]; then  # which may well be why the outlook failed
            code=$lateness
            failure=$(printf '%s\n%s' "$status" "$failure")
        fi
    fi
    if [ "$fetch_code" -ne 0 ]; then  # the first cause, and the one to wait for or not
        code=$fetch_code
        failure=$(printf '%s\n%s' "$fetch_failure" "$failure")
    fi
    left=$((left - 1))
    case $code in
        0) exit 0 ;;
        3 | 4 | 75) [ "$left" -gt 0 ] || break ;;  # half-delivered, late or busy
        *) break ;;
    esac
    sleep "${WAIT_SECONDS:-3600}"
done
printf '%s\n' "${failure:-lfi-grid ended with code $code.}" >&2
exit "$code"

#!/bin/sh
# Written by cachenet: runs every node on this machine. FOLDER takes the caches and the logs.
set -eu
usage="usage: sh testbed.sh check|start|prefetch|stop FOLDER"
[ $# = 2 ] || { echo "$usage" >&2; exit 2; }
action=$1 here=$(cd "$(dirname "$0")" && pwd) PATH=$PATH:/usr/sbin
mkdir -p "$2"
folder=$(cd "$2" && pwd)
# Under root, nginx would hand over to a user who cannot write to the folder.
[ "$(id -u)" = 0 ] && user="user root;" || user=""

node() {
    run="$here/main-$1.conf"
    case $action in
    check) nginx -q -t -e stderr -p "$folder" -c "$run" ;;
    start) nginx -e stderr -p "$folder" -c "$run" ${user:+-g "$user"} ;;
    stop) [ ! -s "$folder/cachenet-$1.pid" ] || nginx -e /dev/null -p "$folder" -c "$run" -s stop ;;
    prefetch)
        tr '\n' '\0' <"$here/prefetch-$1.txt" | xargs -0 -r curl -sS --fail --globoff --path-as-is \
            --noproxy '*' --connect-to "::$2" -H 'X-Cachenet-From: prefetch' >/dev/null ;;
    *) echo "$usage" >&2; exit 2 ;;
    esac
}

{% for slug, address in nodes %}
node {{ slug }} {{ address }}
{% endfor %}

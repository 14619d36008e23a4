import { HOSTNAME, HOSTS } from "../shared/layout.js";
import { LAUNCHER_PROGRAMS } from "./launcher-script.js";
import { SERVE } from "./tool-shell.js";

export const KEEPER_PROGRAMS = "chmod cp du ls mv sleep stat".split(" ");

/**
 * What the keeper does. Its volumes are /layers (unpacked layers, which outlive the worker), /work (the launcher's
 * programs, and a folder for each step) and /secrets (the same, in memory). /uppers is the storage driver's folder.
 */
export const KEEPER_SCRIPT = String.raw`
install_program() {
  path=$(command -v "$1") || { echo "the tools image has no $1" >&2; return 1; }
  cp -L "$path" "/work/tools/bin/$1" || return
  { ldd "$path" 2>/dev/null || LD_TRACE_LOADED_OBJECTS=1 "$path" </dev/null; } | while read -r first _ third _; do
    case $first:$third in
      /*) cp -Lu "$first" /work/tools/ld.so || exit ;;
      *:/*) cp -Lu "$third" "/work/tools/lib/$first" || exit ;;
    esac
  done
}
install() {
  mkdir -p /work/tools/bin /work/tools/lib /work/names /work/empty && cp /proc/1/exe /work/tools/init || return
  for name in ${LAUNCHER_PROGRAMS.join(" ")}; do install_program "$name" || return; done
  echo ${HOSTNAME} >/work/names/hostname
  printf %s '${HOSTS}' >/work/names/hosts
  cat /etc/resolv.conf >/work/names/resolv.conf && rm -rf /layers/partial
}

unpack_at() { mkdir -p "$1" && unpack --xattrs --xattrs-include='*' --directory="$1"; }
list_layers() { ls /layers; }
measure_layers() { (cd /layers && du -sk "$@"); }
drop_layer() {
  rm -rf "/layers/partial/$1" && [ ! -e "/layers/$1" ] ||
    { mkdir -p /layers/partial && mv -T "/layers/$1" "/layers/partial/$1" && rm -rf "/layers/partial/$1"; }
}
add_layer() { drop_layer "$1" && unpack_at "/layers/partial/$1" && mv -T "/layers/partial/$1" "/layers/$1"; }

room() { stat -f -c '%S %f %a' /work; }
open_step() { cp -R /work/names "/work/$1"; }
close_step() { rm -rf "/secrets/$1" "/work/$1"; }
replace_name_file() { pieces >"/work/$1"; }
append_name_file() { pieces >>"/work/$1"; }
own_socket() { chown "+$2:+$3" "/work/$1" && chmod 600 "/work/$1"; }

add_overlay() { mkdir -p "/work/$1/work" && unpack_at "/work/$1/upper"; }
pack_folder() { pack --directory="$1" .; }

# Any change to a file shows in its ctime, so one that is as it was need not be read.
add_file() {
  mkdir "/work/$1" && cp -a --reflink=auto "/layers/$2/$3" "/work/$1/$3" && stat -c %z "/work/$1/$3" >"/work/$1/ctime"
}
pack_file() {
  read -r ctime <"/work/$1/ctime" && { [ "$(stat -c %z "/work/$1/$2")" = "$ctime" ] || pack --directory="/work/$1" "$2"; }
}
${SERVE}
`;

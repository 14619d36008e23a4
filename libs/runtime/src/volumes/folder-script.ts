import { SERVE } from "../docker/tool-shell.js";

export const FOLDER_PROGRAMS = "chmod xargs".split(" ");

/** Longer than a tick of the clock that stamps files. */
const TICK_SECONDS = 0.012;

/** About half of all names. */
const HALF = "*[02468acegikmosuwy]";

/**
 * What is done to volumes' folders, on either runtime. The script's argument is the folder that holds them all. Paths
 * come on stdin, each as `./PATH` and a NUL.
 *
 * Where steps are running, any folder on a path may turn into a symlink at any moment. So `swap` changes only names
 * in a folder that it has entered and then found to be the right one.
 */
export const FOLDER_SCRIPT = String.raw`
cd -P "$1" || exit
top=$PWD
line='%y %i %s %T@ %C@ %p\0'

make_folder() { mkdir "$1"; }
drop_folder() { rm -rf --one-file-system "$1" "$1.stage" "$1.a" "$1.b"; }

# Listing is mostly stat calls, so two processes share the names. Each folder starts a run, with an empty record.
list_part() (
  cd "$1" && shift && find . -ignore_readdir_race \( ! -type d -o -printf '\0' \) "$@" ! -type s -printf "$line" 2>/dev/null
)
list() {
  list_part "$1" -name '${HALF}' >"$1.a" &
  list_part "$1" ! -name '${HALF}' >"$1.b"
  other=$?
  { wait $! && [ $other = 0 ] || [ "$2" = busy ]; } && cat "$1.a" "$1.b"
}
list_some() (cd "$1" && into xargs -0r sh -c 'find "$@" -maxdepth 0 -printf "$0" 2>/dev/null; true' "$line")

# tar ends with 1 if a file changed while it was read.
tolerant() { "$@" || [ $? = 1 ]; }
read_some() {
  into tolerant tar --create --file=- --format=posix --pax-option=delete=atime --numeric-owner --xattrs \
    --xattrs-include='*' --warning=none --ignore-failed-read --no-recursion --directory="$1" --null --files-from=-
}

# The link for a descriptor that can write has the write bit. The first line is the folder's own device.
writers() (
  set +f
  stat -c %d "$1" || exit
  find /proc/[0-9]*/fd -maxdepth 1 -lname '/*' ! -lname '/dev/null' -perm -u+w -exec stat -L -c '%d %i' {} + 2>/dev/null
  true
)
tick() { sleep ${TICK_SECONDS}; }

remove_some() (cd "$1" && into xargs -0r rm -rf --one-file-system)
write_some() { unpack --xattrs --xattrs-include='*' --directory="$1"; }

stage() { rm -rf "$1.stage" && mkdir "$1.stage" && write_some "$1.stage"; }
swap() {
  into xargs -0r sh -c '
    enter() { cd -P "$1" && [ "$PWD" = "$1" ]; }
    for order; do
      path=${"$"}{order#?.}
      folder=$0${"$"}{path%/*} name=./${"$"}{path##*/} staged=$0.stage$path
      case $order in
        r*) enter "$folder" && rm -rf --one-file-system "$name" ;;
        m*) enter "$folder" && mv -fT "$staged" "$name" ;;
        a*) enter "$0${"$"}{path%/}" && chown --reference="$staged" . && chmod --reference="$staged" . ;;
      esac
    done 2>/dev/null
    true' "$top/$1" && rm -rf "$1.stage"
}
${SERVE}
`;

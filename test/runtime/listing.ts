/** A busybox script that prints all about the files in the current folder but their times. */
export const LIST = `
  find . -exec stat -c 'node %i %f %u:%g %n' {} +
  find . -type l -exec stat -c %N {} +
  find . -type f -exec md5sum {} +
  getfattr -R -P -h -d -e hex -m '^user\\.|^security\\.capability' . |
    awk '/^# file: / { name = $0; next } NF { print name, $0 }'
`;

/** What `LIST` printed, in a form that is equal for equal folders: an inode is named by the first of its paths. */
export function parseListing(output: Buffer): string[] {
  const lines = output.toString("latin1").split("\n").filter(Boolean);
  const nodes = lines.map((line) => /^node (\d+) (\S+ \S+) (.*)$/.exec(line));
  const firstPath = (inode: string) => nodes.flatMap((node) => (node?.[1] === inode ? [node[3]] : [])).sort()[0];
  return lines
    .map((line, at) => (nodes[at] ? `${nodes[at][3]} ${nodes[at][2]} = ${firstPath(nodes[at][1])}` : line))
    .sort();
}

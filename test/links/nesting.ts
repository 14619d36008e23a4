import { unique } from "../support/farm.js";

/** `post METHOD PATH TOKEN BODY` prints the status and the answer, and `ask BODY` posts a query. */
const POST = `post() {
  printf '%s %s HTTP/1.0\\r\\nAuthorization: Basic %s\\r\\nContent-Length: %s\\r\\n\\r\\n%s' "$1" "$2" \\
    "$(printf %s: "$3" | base64 -w0)" "\${#4}" "$4" > /tmp/request
  nc 127.0.0.1 $DAGGER_SESSION_PORT -e sh -c 'cat /tmp/request; cat > /tmp/response'
  echo "$(head -1 /tmp/response | cut -d' ' -f2) $(tail -1 /tmp/response)"
}
ask() { post POST /query $DAGGER_SESSION_TOKEN "$1"; }`;

export const nesting = (container, script, ...args) =>
  container.withExec(["sh", "-c", `${POST}\n${script}`, unique(), ...args], { experimentalPrivilegedNesting: true });

/**
 * Runs shell commands and queries in turn, in one command with a session of its own. For each query it gives the
 * innermost value of its result, or else its error's message, and for each other line of output that line.
 */
export async function ask(container, ...turns) {
  const script = 'for turn; do case $turn in {*) ask "$turn" ;; *) eval "$turn" ;; esac; done';
  const args = turns.map((turn) => (turn.startsWith("{") ? JSON.stringify({ query: turn }) : turn));
  const leaf = (value) => (value?.constructor === Object ? leaf(Object.values(value)[0]) : value);
  return (await nesting(container, script, ...args).stdout())
    .trim()
    .split("\n")
    .map((line) => {
      if (!/^\d{3} \{/.test(line)) return line;
      const { data, errors } = JSON.parse(line.slice(4));
      return errors?.[0].message ?? leaf(data);
    });
}

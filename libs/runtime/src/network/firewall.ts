import { isIP } from "node:net";
import type { DenyList } from "#egress";
import type { AddressPool } from "./addresses.js";

export const FIREWALL_PROGRAMS = ["iptables-restore", "ip6tables-restore"];
/** What iptables loads for these rules. */
export const FIREWALL_EXTENSIONS = ["xt_standard", "xt_tcp", "xt_udp", "xt_conntrack", "ipt_REJECT", "ip6t_REJECT"];

/**
 * The rules of a step's own network namespace. They go when it does, and touch nothing of the machine's. They hold
 * because a step has neither CAP_NET_ADMIN, to change them, nor CAP_NET_RAW, to send frames past them.
 */
export class Firewall {
  constructor(
    private readonly list: DenyList,
    private readonly nameServers: readonly string[],
  ) {}

  /** A shell command for inside the namespace. `members` is its private network, if it has one. */
  command(members?: AddressPool): string {
    const load = (family: 4 | 6, program: string): string =>
      `printf '%s\\n' '${this.rules(family, members).join("' '")}' | ${program} --wait`;
    // dash's `read` fails on such a file even where it has read the value.
    const noIPv6 = '{ off=; read -r off </proc/sys/net/ipv6/conf/eth0/disable_ipv6; [ "$off" != 0 ]; } 2>/dev/null';
    return `${load(4, "iptables-restore")} && { ${noIPv6} || ${load(6, "ip6tables-restore")}; }`;
  }

  rules(family: 4 | 6, members?: AddressPool): string[] {
    const isOurs = (range: string): boolean => isIP(range.replace(/\/.*/, "")) === family;
    const peers = family === 4 && members ? [members] : [];
    return [
      "*filter",
      ":refuse - [0:0]",
      ":outside - [0:0]",
      "-A refuse -p tcp -j REJECT --reject-with tcp-reset",
      "-A refuse -j REJECT",

      "-A INPUT -i lo -j ACCEPT",
      ...peers.map(({ cidr }) => `-A INPUT -s ${cidr} -j ACCEPT`),
      "-A INPUT -m conntrack --ctstate NEW -j refuse",

      "-A OUTPUT -o lo -j ACCEPT",
      // Neighbour discovery, without which no IPv6 gets out.
      ...(family === 6 ? ["-A OUTPUT -p 58 -j ACCEPT"] : []),
      ...this.nameServers
        .filter((server) => isOurs(server) && !server.includes("%"))
        .flatMap((server) => ["udp", "tcp"].map((kind) => `-A OUTPUT -d ${server} -p ${kind} --dport 53 -j ACCEPT`)),
      // A private network's gateway may be the machine itself.
      ...peers.flatMap(({ gateway, cidr }) => [`-A OUTPUT -d ${gateway} -j outside`, `-A OUTPUT -d ${cidr} -j ACCEPT`]),
      "-A OUTPUT -j outside",

      ...this.list.rules
        .filter(({ range }) => isOurs(range))
        .map(({ range, port, refusal }) => {
          const match = port === undefined ? range : `${range} -p tcp --dport ${port}`;
          return `-A outside -d ${match} -j ${refusal === undefined ? "ACCEPT" : "refuse"}`;
        }),
      "COMMIT",
    ];
  }
}

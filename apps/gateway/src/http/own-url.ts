import { type AddressInfo, isIPv6 } from "node:net";
import { type NetworkInterfaceInfo, networkInterfaces } from "node:os";

/**
 * Where workers and other gateways are likely to reach this one. On a wildcard address that is its address as Redis
 * sees it, since they all reach Redis. If Redis is on this machine, it is the machine's first outward address.
 */
export function ownUrl(
  { address, port, tls }: Pick<AddressInfo, "address" | "port"> & { readonly tls?: boolean },
  towardRedis: string | undefined,
  interfaces: () => NodeJS.Dict<Pick<NetworkInterfaceInfo, "address">[]> = networkInterfaces,
): string {
  const serves = (each?: string): boolean =>
    each !== undefined && !/^(127\.|::1$|fe80:|169\.254\.)/.test(each) && (address === "::" || !isIPv6(each));
  const outward = (): string | undefined =>
    Object.values(interfaces())
      .flatMap((addresses = []) => addresses.map((each) => each.address))
      .find(serves);
  const isWildcard = address === "0.0.0.0" || address === "::";
  const host = isWildcard ? ((serves(towardRedis) ? towardRedis : outward()) ?? "127.0.0.1") : address;
  return `${tls ? "https" : "http"}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

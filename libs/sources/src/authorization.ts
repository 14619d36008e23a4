import { unescape } from "node:querystring";
import { InputError } from "#pipeline";

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

/** The name and the password in a header of the Basic scheme. */
export function basicParts(authorization: string): [username: string, password: string] | undefined {
  const encoded = /^basic +(\S+)$/i.exec(authorization)?.[1];
  return encoded === undefined ? undefined : splitAtColon(Buffer.from(encoded, "base64").toString());
}

/** The name and the password in what a URL has before its `@`. */
export function userinfoParts(userinfo: string): [username: string, password: string] {
  const [username, password] = splitAtColon(userinfo);
  return [unescape(username), unescape(password)];
}

/** A secret as a header's value. The line end that a file leaves on it is dropped. */
export function headerValue(plaintext: Buffer, argument: string): string {
  const value = plaintext.toString().trim();
  if (/^[\t -~]+$/.test(value)) return value;
  throw new InputError(`${argument} cannot be sent as a header: it has to be one line of ASCII text, and not empty`);
}

/** A server may repeat what it was sent. */
export function masked(text: string, authorization: string | undefined): string {
  if (authorization === undefined) return text;
  const [username, password] = basicParts(authorization) ?? [];
  const secrets = [authorization.replace(/^\S+\s+/, ""), password || username];
  return secrets.reduce<string>((sofar, secret) => (secret ? sofar.replaceAll(secret, "***") : sofar), text);
}

/** An address that could not be read, for a message. Whatever may be a credential is left out. */
export function quoteAddress(text: string): string {
  const bare = text.replace(/^(\w+:\/\/)?.*@/s, "$1***@").replace(/\?.*/s, "?***");
  return JSON.stringify(bare.slice(0, 200));
}

function splitAtColon(text: string): [string, string] {
  const at = text.indexOf(":");
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + 1)];
}

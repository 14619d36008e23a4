import { isIP } from "node:net";
import { z } from "zod";

/** Addresses and CIDR ranges, with commas or spaces between them. Each comes out as a range. */
const ranges = z.string().transform((text, context) =>
  (text.match(/[^\s,]+/g) ?? []).map((word) => {
    const [, address = "", length] = /^([\da-f.:]+)(?:\/(0|[1-9]\d{0,2}))?$/i.exec(word) ?? [];
    const bits = isIP(address) === 4 ? 32 : 128;
    if (isIP(address) === 0 || Number(length) > bits)
      context.addIssue("must be addresses or ranges with commas between them, such as 10.0.0.0/8,fd00::/8,192.0.2.7");
    else if (/^[0:]+:ffff:([^:]+:[^:]+|[\d.]+\.\d+)$/i.test(address))
      context.addIssue("must have IPv4 addresses in their own form, without ::ffff:");
    return `${address}/${length ?? bits}`;
  }),
);

export const network = {
  shared: {
    denyAddresses: ranges.optional(),
    allowAddresses: ranges.optional(),
    allowNoFirewall: z.stringbool("must be true or false").default(false),
  },
};

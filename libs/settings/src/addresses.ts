import { resolve } from "node:path";
import { z } from "zod";

/** It comes out with no slash at its end. */
export const httpUrl = z
  .url({ protocol: /^https?$/, error: "must start with http:// or https://", abort: true })
  .transform((text) => new URL(text))
  .refine((url) => !(url.username || url.password || url.search || url.hash), "must hold no user, query or fragment")
  .transform((url) => url.origin + url.pathname.replace(/\/+$/, ""));

export const httpUrls = z
  .string()
  .transform((text) => text.split(",").map((part) => part.trim()))
  .pipe(z.array(httpUrl));

/** A folder's absolute path, or a place in a bucket. */
export const storeLocation = z.string().transform((text, context) => {
  if (!/^\w+:\/\//.test(text)) return resolve(text);
  const [, bucket, path = ""] = /^s3:\/\/([\w.-]{3,255})(\/.*)?$/.exec(text) ?? [];
  const names = path.split("/").filter((name) => name !== "");
  if (bucket && !names.includes(".") && !names.includes("..")) return { bucket, prefix: names.join("/") };
  context.addIssue("must be the path of a folder, or s3://BUCKET/PREFIX");
  return z.NEVER;
});

import { z } from "zod";

/** These values enter the keys of steps and can be read from their records, so they hold no login. */
const URL_PATTERN = String.raw`(https?://[^\s,|@/?#]+|file://(?=/))(/[^\s,|?#]*)?`;
const PROXY = `(${URL_PATTERN}|direct|off)`;

/** As the go command takes them. One that is unset is left to the image. */
export const goSettings = {
  runtimeImageGo: z.string().default("golang:1.26-alpine"),
  goProxy: z
    .string()
    .regex(new RegExp(`^${PROXY}([,|]${PROXY})*$`), "must be a list of URLs with no user, direct or off, as GOPROXY is")
    .optional(),
  goSumdb: z
    .string()
    .regex(new RegExp(`^[\\w.+/=-]+( ${URL_PATTERN})?$`), "must be off, or a name and perhaps a URL with no user")
    .optional(),
  goNosumdb: z.string().regex(/^\S+$/, "must be patterns of module paths, with commas between them").optional(),
};

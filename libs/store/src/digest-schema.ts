import { z } from "zod";
import { type Digest, isDigest } from "#pipeline";

export const digestSchema = z.custom<Digest>(
  (value) => typeof value === "string" && isDigest(value),
  "must be a SHA-256 digest",
);

import { parsePlatform } from "./index.js";

test.each([
  ["Linux/X86_64", "linux/amd64"],
  ["linux/amd64/v1", "linux/amd64"],
  ["linux/amd64/v3", "linux/amd64/v3"],
  ["linux/aarch64/8", "linux/arm64"],
  ["linux/arm", "linux/arm/v7"],
  ["linux/arm/6", "linux/arm/v6"],
])("%s is spelled %s", (text, normal) => {
  expect([parsePlatform(text), parsePlatform(normal)]).toEqual([normal, normal]);
});

test.each(["", "linux", "linux/", "linux/arm/v7/x", "linux/amd64\n"])("%j is refused", (text) => {
  expect(() => parsePlatform(text)).toThrow("is not a platform");
});

import fc from "fast-check";
import { logOf, rangeOf } from "./log-range.js";

const SEEDED = { seed: 8, numRuns: 200 };
const texts = fc.string({ unit: fc.constantFrom("a", "\n", "é", "€", "😀"), maxLength: 40 });

function chunksOf(data, size) {
  const count = Math.ceil(data.length / size);
  return Array.from({ length: count }, (_, at) => ({
    offset: at * size,
    data: data.subarray(at * size, (at + 1) * size),
  }));
}

async function pagesOf(source, limit, offset = 0) {
  const page = await rangeOf(source, { offset, limit });
  return page.nextOffset <= offset ? [] : [page, ...(await pagesOf(source, limit, page.nextOffset))];
}

const joined = (pages) => pages.map(({ text }) => text).join("");

it("gives pages that add up to the text, whatever the limit and the chunks", () =>
  fc.assert(
    fc.asyncProperty(
      texts,
      fc.integer({ min: 4, max: 12 }),
      fc.integer({ min: 1, max: 9 }),
      async (text, limit, size) => {
        const chunks = chunksOf(Buffer.from(text), size);
        const pages = await pagesOf(logOf([...chunks, ...chunks.slice(-2)], true), limit);
        expect(joined(pages)).toBe(text);
        expect(pages.filter((page) => Buffer.byteLength(page.text) > limit)).toEqual([]);
      },
    ),
    SEEDED,
  ));

it("covers each byte once if they are no text", () =>
  fc.assert(
    fc.asyncProperty(
      fc.uint8Array({ maxLength: 60, size: "max" }),
      fc.integer({ min: 4, max: 9 }),
      async (bytes, limit) => {
        const pages = await pagesOf(logOf(chunksOf(Buffer.from(bytes), 7), true), limit);
        expect([...pages.map(({ offset }) => offset), bytes.length]).toEqual([
          0,
          ...pages.map(({ nextOffset }) => nextOffset),
        ]);
      },
    ),
    SEEDED,
  ));

it("holds back half a character until the log is complete", async () => {
  const chunks = [{ offset: 0, data: Buffer.from("a€").subarray(0, 3) }];
  expect(await rangeOf(logOf(chunks, false), { offset: 0, limit: 9 })).toMatchObject({ text: "a", nextOffset: 1 });
  expect(await rangeOf(logOf(chunks, true), { offset: 0, limit: 9 })).toMatchObject({ nextOffset: 3 });
});

it("goes on after a gap in a live log", async () => {
  const chunks = [10, 13, 40].map((offset) => ({ offset, data: Buffer.from("abc") }));
  expect(await pagesOf(logOf(chunks, false), 100)).toMatchObject([
    { offset: 10, text: "abcabc" },
    { offset: 40, text: "abc", size: 43 },
  ]);
});

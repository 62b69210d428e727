import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Spool } from "../../../engine/format/spool.js";

test("gives back what it took, whatever the sizes and the order of reads and writes", () => {
  const size = fc.oneof(fc.nat(3000), fc.nat(100_000), fc.constantFrom(0, 2 ** 15, 2 ** 16, 2 ** 16 + 1));
  const move = fc.record({ size, asText: fc.boolean(), cuts: fc.nat(3), read: fc.nat() });
  fc.assert(
    fc.property(fc.array(move, { size: "medium" }), (moves) => {
      const spool = new Spool();
      const [kept, given] = [[], []];
      const check = ({ slot, bytes }) => {
        const content = spool.read(slot);
        expect(content.equals(bytes)).toBe(true);
        given.push({ content, bytes });
      };
      for (const { size, asText, cuts, read } of moves) {
        const content = asText ? `é${randomBytes(size >> 1).toString("hex")}` : randomBytes(size);
        const third = Math.floor(content.length / 3);
        const parts = [content.slice(0, cuts), content.slice(cuts, cuts + third), content.slice(cuts + third)];
        kept.push({
          slot: asText && cuts > 0 ? spool.appendParts(parts) : spool.append(content),
          bytes: Buffer.from(content),
        });
        check(kept[read % kept.length]);
      }
      kept.forEach(check);
      spool.close();
      expect(given.every(({ content, bytes }) => content.equals(bytes))).toBe(true);
    }),
    { numRuns: 40 },
  );
});

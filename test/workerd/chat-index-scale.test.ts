import { runInDurableObject } from "cloudflare:test";
import { expect, test } from "vitest";
import { ann, serveAdmin } from "./staff.ts";
import { indexShards as shards } from "./support.ts";
import { meters } from "./worker.ts";

const rowsRead = () => shards().reduce((sum, { id }) => sum + meters.get(id.toString()).rowsRead, 0);
const start = Date.now() - 50 * 86_400_000;

/** 2,000 chats a day. Of 100, five have failed, two have a thumbs down, and one waits for a person. */
function reportNumbered(n) {
  const chat = {
    ...{ key: `key${n}`, owner: { kind: "user", id: `user${n % 20_000}` }, chatId: `chat${n}`, person: {} },
    ...{ title: `Where is order ${n}?`, question: `Where is order ${n}? It was due on Monday.`, mode: "agent" },
    status: n % 20 === 3 ? "failed" : "completed",
    needs: n % 100 === 7 ? ["human"] : [],
    ratings: { up: 0, down: n % 50 === 9 ? 1 : 0 },
    agent: n % 3 === 1 ? "billing" : "shop",
    updatedAt: start + n * 43_200,
  };
  return { chat, counts: { chats: 1, turns: 2 }, generation: 1, revision: 1 };
}

/** As the chats would report, without 100,000 objects to do it. */
async function addChats(from, to) {
  for (const [number, stub] of shards().entries()) {
    await runInDurableObject(stub, async (shard) => {
      for (let n = from + number; n < to; n += 8)
        await shard.perform({
          role: "chat-index",
          method: "put",
          args: [n.toString(16).padStart(24, "0"), reportNumbered(n)],
        });
    });
  }
}

const filters = [
  "",
  "status=failed",
  "rating=down",
  "needs=human",
  "agent=billing",
  "user=user77",
  "q=monday",
  "q=nowhere",
];

async function measure() {
  const measured = {};
  for (const path of [...filters.map((filter) => `/chats?${filter}`), "/stats?days=90"]) {
    const times = [];
    const before = rowsRead();
    for (let run = 0; run < 5; run++) {
      const began = performance.now();
      const { chats, days } = await ann.json(path);
      times.push(performance.now() - began);
      measured[path] = { found: chats?.length ?? days.reduce((sum, day) => sum + day.chats, 0) };
    }
    Object.assign(measured[path], { rows: (rowsRead() - before) / 5, ms: times.sort((a, b) => a - b)[2] });
  }
  return measured;
}

test("at 100,000 chats, the first page of each filter and the figures read a bounded number of rows", async () => {
  serveAdmin();
  await addChats(0, 10_000);
  const small = await measure();
  await addChats(10_000, 100_000);
  const large = await measure();
  // Shown by `vitest --silent=false`.
  for (const path in large) console.log(path, JSON.stringify([small[path], large[path]]));

  expect(Object.values(large).map(({ found }) => found)).toEqual([50, 50, 50, 50, 50, 5, 50, 0, 100_000]);
  // Each of 8 shards reads at most 256 blocks and a page of chats.
  for (const { rows } of Object.values(large)) expect(rows).toBeLessThan(8 * (256 + 51));
  expect(large["/chats?"].rows).toBeLessThan(small["/chats?"].rows * 1.1);
}, 300_000);

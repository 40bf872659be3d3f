import { expect, test } from "vitest";
import { cutOff, drop, forever, useStage, words } from "../support/stage.ts";

// Only over a real connection does the runtime queue a provider's events, which are then read together.

const stage = useStage();
const burst = words(2000, "語🙂");

test.each(["main", "responses"])("%s: a burst arrives whole, and after one that breaks off", async (agent) => {
  const chat = stage.chat([[...burst, drop], [...burst, cutOff], burst], { agent });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", text: burst.join("") });
  expect(chat.model.requests).toHaveLength(3);
});

test("a burst that ends in silence is shown to its last token, and a stop closes its connection", async () => {
  const chat = stage.chat([[...burst, forever]]);
  await (await chat.post("Go")).untilText(burst.at(-1));
  await chat.command({ type: "stop" });
  await expect.poll(() => chat.model.open).toBe(0);
  expect(await chat.texts()).toEqual(["Go", burst.join("")]);
});

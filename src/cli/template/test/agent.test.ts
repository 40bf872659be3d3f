import { scriptedModel, testAgent } from "perdure/testing";
import { expect, test } from "vitest";
import { support } from "../src/agent.ts";

test("a refund runs only once it is approved", async () => {
  const model = scriptedModel([{ toolCalls: [{ name: "refund", input: { orderId: "7" } }] }, "Done."]);
  const chat = testAgent(support, { model });

  const asked = await chat.send("Refund order 7");
  expect(asked.toolCalls).toMatchObject([{ name: "refund", state: "approval-requested" }]);

  const approved = await chat.approve();
  expect(approved.toolCalls).toMatchObject([{ output: "Order 7 is refunded." }]);
  expect(approved.text).toBe("Done.");
});

import { useChat } from "@ai-sdk/react";
import { stepCountIs, tool } from "ai";
import { clientAction, createServer, defineAgent, defineTool, type InferMessage, pageActions } from "perdure";
import { connectChat, openChat, PerdureChatTransport } from "perdure/client";
import { testAgent } from "perdure/testing";
import type { Widget } from "perdure/widget";
import { expectTypeOf } from "vitest";
import * as z from "zod";

declare global {
  namespace Cloudflare {
    interface Env {
      ORDERS: KVNamespace;
    }
  }
}

const refund = defineTool({
  inputSchema: z.object({ orderId: z.string(), share: z.number().default(1) }),
  needsApproval: ({ share }) => share > 0.5,
  async execute(input, { env }) {
    expectTypeOf(input).toEqualTypeOf<{ orderId: string; share: number }>();
    expectTypeOf(env.ORDERS).toEqualTypeOf<KVNamespace>();
    return { cents: 5 };
  },
});
const progress = defineTool({
  inputSchema: z.object({}),
  async *execute() {
    yield 1;
  },
});
const ask = defineTool({ inputSchema: z.object({}), outputSchema: z.boolean() });
const stock = tool({ inputSchema: z.object({ sku: z.string() }), execute: () => "many" });
const flash = clientAction({ inputSchema: z.object({ id: z.string() }), intent: ({ id }) => ({ length: id.length }) });

const support = defineAgent({
  name: "support",
  instructions: ({ user }) => `Help ${user.id}`,
  tools: { refund, progress, ask, stock, flash, ...pageActions() },
  stopWhen: stepCountIs(5),
  outputSchema: z.object({ solved: z.boolean() }),
  dataSchemas: { score: z.number() },
  messageMetadata: () => ({ plan: "pro" }),
  onRunStart({ emit }) {
    emit({ type: "data-score", data: 1 });
    // @ts-expect-error A score is a number.
    emit({ type: "data-score", data: "high" });
  },
});
const dynamic = defineAgent({ name: "dynamic", tools: async () => ({ refund }) });
// @ts-expect-error The agent has no such tool.
defineAgent({ name: "wrong", tools: { refund }, toolChoice: { type: "tool", toolName: "pay" } });

type Message = InferMessage<typeof support>;
type PartOf<TYPE, MESSAGE extends { parts: unknown[] } = Message> = Extract<MESSAGE["parts"][number], { type: TYPE }>;
type OutputOf<PART> = PART extends { state: "output-available"; output: infer OUTPUT } ? OUTPUT : never;

expectTypeOf<OutputOf<PartOf<"tool-refund">>>().toEqualTypeOf<{ cents: number }>();
expectTypeOf<OutputOf<PartOf<"tool-refund", InferMessage<typeof dynamic>>>>().toEqualTypeOf<{ cents: number }>();
expectTypeOf<OutputOf<PartOf<"tool-progress">>>().toExtend<number>();
expectTypeOf<OutputOf<PartOf<"tool-ask">>>().toEqualTypeOf<boolean>();
expectTypeOf<OutputOf<PartOf<"tool-stock">>>().toExtend<string>();
expectTypeOf<OutputOf<PartOf<"tool-flash">>>().toEqualTypeOf<{ length: number }>();
expectTypeOf<PartOf<"data-score">["data"]>().toEqualTypeOf<number>();
expectTypeOf<NonNullable<Message["metadata"]>["plan"]>().toEqualTypeOf<string | undefined>();

const { app, identify } = createServer({ agents: [support, dynamic] });
app.get("/mine", identify, (c) => c.json({ id: c.var.user.id, orders: c.env.ORDERS }));

const handle = openChat<typeof support>();
expectTypeOf((await handle.result()).output).toEqualTypeOf<{ solved: boolean } | null>();
for await (const chunk of handle.stream({ types: ["data-score"] })) expectTypeOf(chunk.data).toEqualTypeOf<number>();
expectTypeOf(connectChat<typeof support>({ chatId: "a" }).state.messages).toEqualTypeOf<Message[]>();
expectTypeOf((await testAgent(support).send("Hi")).output).toEqualTypeOf<{ solved: boolean } | null>();

export function useSupport() {
  return useChat<Message>({ transport: new PerdureChatTransport() });
}

window.Perdure ??= [];
window.Perdure.push((widget) => {
  expectTypeOf(widget).toEqualTypeOf<Widget>();
  widget.on("send", ({ text }) => expectTypeOf(text).toBeString());
  widget.registerAction<{ length: number }>("flash", ({ length }) => length + 1);
});

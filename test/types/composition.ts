import {
  agentTool,
  createServer,
  defineAgent,
  defineTool,
  defineWorkflow,
  handoff,
  type InferOutput,
  type InferState,
  reminderTools,
  type Tool,
} from "perdure";
import { connectChat } from "perdure/client";
import { mcpServer } from "perdure/mcp";
import { expectTypeOf } from "vitest";
import * as z from "zod";

const stateSchema = z.object({ items: z.array(z.string()).default([]) });
const add = defineTool({
  inputSchema: z.object({ item: z.string() }),
  stateSchema,
  execute({ item }, { state, updateState }) {
    expectTypeOf(state).toEqualTypeOf<{ items: string[] }>();
    // @ts-expect-error An item is text.
    updateState((draft) => draft.items.push(1));
    return updateState((draft) => draft.items.push(item)).items.length;
  },
});
const rater = defineAgent({ name: "rater", outputSchema: z.object({ stars: z.number() }) });
const docs = mcpServer({ name: "docs", url: "https://example.com", headers: ({ user }) => ({ user: user.id }) });

const rate = agentTool(rater, { inputSchema: z.object({ text: z.string() }) });
expectTypeOf(rate).toEqualTypeOf<Tool<{ text: string }, { stars: number }>>();
expectTypeOf(agentTool(defineAgent({ name: "plain" }))).toEqualTypeOf<Tool<{ prompt: string }, string>>();

const cart = defineAgent({
  name: "cart",
  stateSchema,
  instructions: ({ state }) => state.items.join(),
  tools: async (context) => ({ add, rate, ...reminderTools(), ...(await docs.tools(context)) }),
  handoffs: [rater, handoff(rater, { inputSchema: z.object({ why: z.string() }), onHandoff: ({ why }) => why.length })],
  guardrails: {
    input: [z.string().max(99), rater, (text) => ({ rewrite: text.trim() })],
    output(text) {
      if (text.includes("x")) return { block: "No." };
    },
    toolCall: ({ toolName }) => toolName !== "add",
  },
});
expectTypeOf<InferState<typeof cart>>().toEqualTypeOf<{ items: string[] }>();
expectTypeOf(connectChat<typeof cart>({ chatId: "a" }).state.state).toEqualTypeOf<{ items: string[] } | null>();

const flow = defineWorkflow({
  name: "flow",
  inputSchema: z.object({ text: z.string() }),
  stateSchema,
  async run({ input, step }) {
    const { stars } = await step.agent("rate", rater, input.text);
    const count = await step.do("count", ({ state }) => state.items.length);
    expectTypeOf(await step.do("when", () => ({ at: new Date() }))).toEqualTypeOf<{ at: string }>();
    const { approved } = await step.waitFor("check", { approval: { stars } });
    return { total: stars + count + (await step.waitFor("paid", { event: "paid", schema: z.number() })), approved };
  },
});
expectTypeOf<InferOutput<typeof flow>>().toEqualTypeOf<{ total: number; approved: boolean }>();

const { app } = createServer({
  agents: [cart, flow, ({ user }) => defineAgent({ name: "own", instructions: user.id })],
});
app.get("/callback", docs.callback);

// A message has the tools of the agents to which it can be handed, however they are named.
const pay = defineTool({ inputSchema: z.object({ euros: z.number() }), execute: () => "paid" as const });
const cashier = defineAgent({ name: "cashier", tools: { pay } });
const hall = defineAgent({ name: "hall", handoffs: [handoff(cashier)] });
const door = defineAgent({ name: "door", handoffs: [hall] });
export function paid(part: import("perdure").InferMessage<typeof door>["parts"][number]): "paid" | undefined {
  return part.type === "tool-pay" ? part.output : undefined;
}

const shop = defineAgent({
  name: "shop",
  stateSchema: z.object({ items: z.array(z.string()), margin: z.number() }),
  clientState: ({ items }) => ({ count: items.length }),
  onChunk: (chunk, { state }) => [chunk.type, state.margin.toFixed()],
});
expectTypeOf<InferState<typeof shop>>().toEqualTypeOf<{ count: number }>();

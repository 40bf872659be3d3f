import * as z from "zod";
import {
  type Agent,
  defineAgent,
  defineTool,
  handoff,
  memoryTools,
  recallMemories,
  reminderTools,
  searchTools,
} from "../index.ts";
import { codeTool } from "../tools/code/index.ts";
import { evaluate } from "./evaluate.ts";
import { orderTools } from "./shop.ts";

const calculate = defineTool({
  title: "Calculate",
  description: 'Work out arithmetic exactly. For example: "What is 17.5 * (3 + 9)?"',
  inputSchema: z.object({ expression: z.string().max(500).describe("Numbers, brackets and + - * / % ^") }),
  idempotent: true,
  execute: ({ expression }) => ({ expression, result: evaluate(expression) }),
});

const time = defineTool({
  title: "Look up the time",
  description: 'Tell the date and time in a place. For example: "What time is it in Tokyo?"',
  inputSchema: z.object({ place: z.string().default("UTC").describe("An IANA time zone, or the city that names one") }),
  idempotent: true,
  execute({ place }) {
    const city = `/${place.trim().replaceAll(" ", "_").toLowerCase()}`;
    const timeZone = Intl.supportedValuesOf("timeZone").find((zone) => zone.toLowerCase().endsWith(city)) ?? place;
    return { timeZone, time: new Date().toLocaleString("en-GB", { timeZone, dateStyle: "full", timeStyle: "short" }) };
  },
});

/** Slow on purpose: it leaves time to reload the page or kill the server in mid-reply. */
const countDown = defineTool({
  title: "Count down",
  description: 'Count down, one second at a time. For example: "Count down from 20"',
  inputSchema: z.object({ seconds: z.int().min(1).max(60) }),
  idempotent: true,
  async *execute({ seconds }, { abortSignal }) {
    for (let left = seconds; left > 0; left--) {
      yield `${left} s left`;
      await scheduler.wait(1000, { signal: abortSignal });
    }
    yield `${seconds} s have passed.`;
  },
});

const orderDesk = defineAgent({
  name: "orders",
  instructions: "You look after a coffee shop's orders and refunds. Be brief, and hand anything else back.",
  tools: orderTools,
  handoffs: () => [
    handoff(assistant, { description: 'Hand back whatever is not about orders. For example: "Back to the assistant"' }),
  ],
  suggestions: true,
});

export const assistant: Agent<unknown> = defineAgent({
  name: "assistant",
  instructions: "You are a helpful assistant. Be brief, write Markdown, and use your tools rather than guess.",
  tools: { calculate, time, countDown, runCode: codeTool(), ...reminderTools(), ...memoryTools(), ...searchTools() },
  handoffs: [
    handoff(orderDesk, { description: 'Hand over for orders and refunds. For example: "Talk to the order desk"' }),
  ],
  recall: recallMemories,
  titles: true,
  clientTools: true,
  suggestions: true,
});

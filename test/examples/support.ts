import { defineAgent, defineTool } from "perdure";
import * as z from "zod";

const refund = defineTool({
  description: "Refund an order",
  inputSchema: z.object({ orderId: z.string() }),
  needsApproval: true,
  execute: ({ orderId }) => `Order ${orderId} is refunded.`,
});

const billing = defineAgent({
  name: "billing",
  description: "Handles payments and refunds",
  instructions: "You settle billing questions.",
  tools: { refund },
});

export const triage = defineAgent({
  name: "triage",
  instructions: "Answer simple questions, and hand anything about money to billing.",
  handoffs: [billing],
  guardrails: {
    input: (text) => !/(\d[ -]?){13,19}/.test(text) || { block: "Please do not send card numbers." },
  },
});

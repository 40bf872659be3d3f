import { defineAgent, defineTool } from "perdure";
import { handoverTools } from "perdure/admin";
import * as z from "zod";

const findOrder = defineTool({
  title: "Find an order",
  description: 'Find an order and its status. For example: "Where is order 1042?"',
  inputSchema: z.object({ orderId: z.string() }),
  // Safe to run again if a crash or a deploy catches it.
  idempotent: true,
  execute: async ({ orderId }) => ({ orderId, status: "shipped" }),
});

const refund = defineTool({
  title: "Refund an order",
  description: 'Refund an order. For example: "Refund order 1042"',
  inputSchema: z.object({ orderId: z.string() }),
  // This is the user's consent. Before a real refund, check that the order belongs to the context's `user`.
  needsApproval: true,
  execute: async ({ orderId }) => `Order ${orderId} is refunded.`,
});

export const support = defineAgent({
  name: "support",
  instructions: "You help customers with their orders. Be brief.",
  tools: { findOrder, refund, ...handoverTools() },
});

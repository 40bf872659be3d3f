import * as z from "zod";
import { defineAgent, defineTool, pageActions } from "../index.ts";
import { handoverTools } from "../plugins/admin/index.ts";

// The agent of the demo site. Its orders are samples, and the same for everyone.

const orders = [
  { id: "1042", items: "2 × Ethiopia", total: "€31.00", status: "Shipped", arrives: "Thursday" },
  { id: "1017", items: "1 × Colombia", total: "€13.50", status: "Delivered", arrives: "Last Monday" },
];
const inputSchema = z.object({ orderId: z.string() });

function findOrder({ orderId }: { orderId: string }) {
  const order = orders.find(({ id }) => id === orderId.replace("#", ""));
  if (!order)
    throw new Error(`There is no order ${orderId}. The orders are ${orders.map(({ id }) => id).join(" and ")}.`);
  return order;
}

const trackOrder = defineTool({
  title: "Track an order",
  description: 'Tell where an order is. For example: "Where is order 1042?"',
  inputSchema,
  idempotent: true,
  execute: findOrder,
});

const refundOrder = defineTool({
  title: "Refund an order",
  description: 'Give a refund for an order. For example: "Refund order 1017"',
  inputSchema,
  needsApproval: true,
  idempotent: true,
  execute: (input) => `${findOrder(input).total} would be refunded. This is a demo, so no money moves.`,
});

/** Staff decide in the console, and the chat goes on meanwhile. */
const claimForDamage = defineTool({
  title: "Refund for damage",
  description: 'Ask staff to refund a parcel that came damaged or broken. For example: "My parcel 1017 came damaged"',
  inputSchema,
  approver: "staff",
  background: true,
  idempotent: true,
  execute: (input) => `${findOrder(input).total} would be refunded. This is a demo, so no money moves.`,
});

/** Staff decide here too, and the visitor's messages wait meanwhile. */
const cancelOrder = defineTool({
  title: "Cancel an order",
  description: 'Ask staff to call back an order that has shipped. For example: "Cancel order 1042"',
  inputSchema,
  approver: "staff",
  idempotent: true,
  execute: (input) => `Order ${findOrder(input).id} would be called back. This is a demo, so nothing changes.`,
});

export const orderTools = { trackOrder, refundOrder };

const pages = {
  "/demo/": "The home page",
  "/demo/coffees": "The coffees on sale",
  "/demo/orders": "The user's orders",
};

export const shop = defineAgent({
  name: "shop",
  instructions: ({ context }) =>
    "You are the assistant of a small coffee roaster's web shop. Be brief. " +
    (context.path === "/demo/orders" ? "The user is looking at their orders." : "Help the user choose a coffee."),
  tools: { ...orderTools, claimForDamage, cancelOrder, ...handoverTools(), ...pageActions({ pages }) },
  clientTools: ["addToCart"],
  suggestions: true,
});

import { tool } from "ai";
import * as z from "zod";

const inputSchema = z.object({ item: z.string() });

export const stock = tool({ description: "Counts an item.", inputSchema, execute: ({ item }) => ({ item, left: 3 }) });
export const clock = tool({ inputSchema: z.object({}), execute: () => "noon" });
export const order = tool({ inputSchema, needsApproval: true, execute: () => "ordered" });
export const tea = { item: "tea" };
/** The first bytes of a PNG file. */
export const png = "iVBORw0KGgo=";

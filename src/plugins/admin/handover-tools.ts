import * as z from "zod";
import { defineTool, fetchPerson, type Tool } from "../../plugin-api/index.ts";

export type HandoverTools = { requestHuman: Tool<{ reason: string }, string> };

/**
 * The tool with which an agent fetches a person. It needs the plugin `admin()`.
 *
 * @example
 * defineAgent({ name: "support", tools: { ...handoverTools() } });
 */
export function handoverTools(): HandoverTools {
  const requestHuman = defineTool({
    title: "Fetch a person",
    description:
      "Hand the chat to a person on the site's staff. Use it when the user asks for a human, or you cannot help. " +
      'You write nothing after it, so say first what you want to say. For example: "Talk to a human"',
    inputSchema: z.object({ reason: z.string().max(1000).describe("What staff need to know, in a sentence") }),
    idempotent: true,
    execute({ reason }, context) {
      fetchPerson(context, reason);
      return "Staff have been asked to join.";
    },
  });
  return { requestHuman };
}

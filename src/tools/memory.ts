import * as z from "zod";
import type { AgentContext } from "../agent/define/context.ts";
import { defineTool, type Tool } from "../agent/define/define-tool.ts";
import { sha256 } from "../protocol/ids.ts";
import { indexDocument, searchDocuments } from "../user/client/documents.ts";
import { meterFor } from "../user/client/quotas.ts";
import { userStoreOf } from "../user/client/stores.ts";

export type MemoryTools = {
  remember: Tool<{ fact: string }, { id: string }>;
  recall: Tool<{ query: string }, { id: string; text: string }[]>;
  forget: Tool<{ id: string }, string>;
};

const recalled = 8;

async function relevant(context: AgentContext, query: string): Promise<{ id: string; text: string }[]> {
  const store = userStoreOf(context.env, context.user);
  const newest = await store.library.list("memories", recalled + 1);
  // A few memories are all worth knowing, and need no search.
  const found =
    newest.length <= recalled
      ? newest
      : [
          ...(await searchDocuments(context.env, store, "memories", query, recalled - 2, meterFor(context))),
          ...newest.slice(0, 2),
        ];
  return [...new Map(found.map(({ id, text }) => [id, { id, text }])).values()];
}

/**
 * For an agent's `recall`: brings what is known of the user into each of their chats.
 *
 * @example
 * defineAgent({ name: "assistant", tools: memoryTools(), recall: recallMemories });
 */
export async function recallMemories(text: string, context: AgentContext): Promise<string[]> {
  return (await relevant(context, text)).map(({ id, text }) => `Memory ${id}: ${text}`);
}

/** Tools to save, search and forget facts about the user, which last across their chats. */
export function memoryTools(): MemoryTools {
  return {
    remember: defineTool({
      title: "Remember",
      description:
        'Save a lasting fact or preference that the user tells you, for later chats. For example: "Remember that I am vegetarian"',
      inputSchema: z.object({
        fact: z.string().trim().min(1).max(1000).describe("One sentence that stands by itself"),
      }),
      idempotent: true,
      personal: true,
      async execute({ fact: text }, context) {
        const { env, user } = context;
        // The same fact has the same id, so that it is kept once.
        const id = `mem_${(await sha256(text.toLowerCase())).slice(0, 12)}`;
        await indexDocument(env, userStoreOf(env, user), "memories", { id, text }, meterFor(context));
        return { id };
      },
    }),
    // Its results are withheld, so that sharing the chat later shows no memory.
    recall: Object.assign(
      defineTool({
        title: "Recall",
        description: "Search the saved memories about the user.",
        inputSchema: z.object({ query: z.string() }),
        idempotent: true,
        personal: true,
        execute: ({ query }, context) => relevant(context, query),
      }),
      { isWithheld: true },
    ),
    forget: defineTool({
      title: "Forget",
      description: "Delete a saved memory by its id, when it is wrong or the user asks.",
      inputSchema: z.object({ id: z.string() }),
      idempotent: true,
      personal: true,
      execute: async ({ id }, { env, user }) =>
        (await userStoreOf(env, user).library.remove("memories", id)) ? "It is forgotten." : "There is no such memory.",
    }),
  };
}

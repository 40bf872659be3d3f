import * as z from "zod";
import { defineTool, type Tool } from "../agent/define/define-tool.ts";
import { searchDocuments } from "../user/client/documents.ts";
import { meterFor } from "../user/client/quotas.ts";
import { knowledgeOf, userStoreOf } from "../user/client/stores.ts";

type SearchTool = Tool<{ query: string }, { title: string; url?: string; text: string }[]>;

export type SearchTools = { searchKnowledge: SearchTool; searchViewed: SearchTool };

function searching(collection: "knowledge" | "viewed", title: string, description: string): SearchTool {
  return defineTool({
    title,
    description,
    inputSchema: z.object({ query: z.string().min(1) }),
    idempotent: true,
    personal: collection === "viewed",
    async execute({ query }, context) {
      const { env, user, emit } = context;
      const found = await searchDocuments(
        env,
        collection === "knowledge" ? knowledgeOf(env) : userStoreOf(env, user),
        collection,
        query,
        5,
        meterFor(context),
      );
      for (const { id, title, url } of found) {
        // Each section is a source of its own.
        const sourceId = `${collection}:${id}${/#.*/.exec(url ?? "")?.[0] ?? ""}`;
        emit(
          url
            ? { type: "source-url", sourceId, url, title }
            : { type: "source-document", sourceId, title: title || id, mediaType: "text/plain" },
        );
      }
      return found.map(({ title, url, text }) => ({ title, url: url ?? undefined, text }));
    },
  });
}

/**
 * Search over the site's knowledge, and over the pages that this user has viewed. Results are cited as sources.
 *
 * @example
 * defineAgent({ name: "help", tools: searchTools() });
 */
export function searchTools(): SearchTools {
  return {
    searchKnowledge: searching(
      "knowledge",
      "Search the knowledge base",
      "Search this site's documents and help pages. Cite a result as a Markdown link to its url.",
    ),
    searchViewed: Object.assign(
      searching("viewed", "Search viewed pages", "Search the pages that the user has looked at on this site."),
      { relaysClientText: true },
    ),
  };
}

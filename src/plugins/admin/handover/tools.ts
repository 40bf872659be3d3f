import * as z from "zod";
import type { Tool } from "../../../agent/define/define-tool.ts";
import { defineTool } from "../../../agent/define/define-tool.ts";
import type { FeatureServices, FeatureToolContext } from "../../../agent/define/extension-points.ts";
import type { LoopFeature } from "../../../agent/loop/hooks.ts";
import { internalEventsOf } from "../../../agent/record/message-record.ts";

declare module "../../../agent/define/extension-points.ts" {
  interface FeatureServices {
    handover?: {
      request(reason: string): void;
      /** Whether this is the first reply since nobody came. */
      followsMissedHandover(replyId: string): boolean;
    };
  }
}

// Only `requestHuman` needs the service, so it is no named field of every tool's context.
const service = Symbol("handover");
type WithHandover = { [service]?: FeatureServices["handover"] };

const missedNotice =
  "No person was free in time, so you have the chat again. Say so, and help as far as you can. " +
  "The user is offered a form to leave an e-mail address.";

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
      const handover = (context as WithHandover)[service];
      if (!handover)
        throw new Error("No person can be fetched here: that needs a stored chat and the plugin perdure/admin.");
      handover.request(reason);
      return "Staff have been asked to join.";
    },
  });
  return { requestHuman };
}

export const handoverLoop: LoopFeature = {
  hooksFor({ host, outer }) {
    const { handover } = host.services;
    return {
      extendToolContext: (): WithHandover & Partial<FeatureToolContext> => ({ [service]: handover }),
      async beforeModelCall() {
        if (outer || !handover?.followsMissedHandover(host.reply.message.id)) return;
        if (internalEventsOf(host.reply, "notice").length === 0)
          host.commit([], [{ type: "notice", text: missedNotice }]);
      },
    };
  },
};

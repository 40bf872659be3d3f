import { clientRequestOf } from "../../http/client-request.ts";
import { forwardToScratchObject } from "../../http/forward-to-chat.ts";
import { identifying } from "../../http/identify.ts";
import type { Plugin } from "../../http/plugin.ts";
import type { ClientBody } from "../../session/client-body.ts";
import { complete, generateObject } from "./answers.ts";

export interface OneTurnRequest {
  body: ClientBody;
  agent?: string;
  format?: string;
}

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    completion: OneTurnRequest;
    object: OneTurnRequest;
  }
}

/** One turn with no chat behind it, for `useCompletion` and `useObject`. */
export const oneTurn: Plugin = {
  routes(app, { authenticate }) {
    for (const op of ["completion", "object"] as const) {
      app.use(`/api/${op}`, identifying(authenticate, false));
      app.post(`/api/${op}`, async (c) => {
        const [agent, format] = ["agent", "format"].map((name) => c.req.query(name)?.slice(0, 200));
        return forwardToScratchObject(c, { op, agent, format, body: (await clientRequestOf(c)).body });
      });
    }
  },
  chat: (chat) => ({
    operations: {
      completion: { action: "use-account", perform: (_, caller, request) => complete(chat, caller, request) },
      object: { action: "use-account", perform: (_, caller, request) => generateObject(chat, caller, request) },
    },
  }),
};

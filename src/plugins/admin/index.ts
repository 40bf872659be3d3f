import { checkNumbers, misconfigured } from "../../agent/define/check-options.ts";
import type { MaybePromise } from "../../agent/define/context.ts";
import type { Plugin } from "../../http/plugin.ts";
import type { Env } from "../../models/settings.ts";
import type { User } from "../../protocol/messages.ts";
import { chatBackupHooks } from "./backup/chat-backup.ts";
import { storeBackupHooks } from "./backup/store-backup.ts";
import { indexedUsers } from "./chat-index/indexed-users.ts";
import { indexConsumer, reportingHooks } from "./chat-index/reporting.ts";
import { IndexShard } from "./chat-index/shard.ts";
import { consolePage } from "./console-page.ts";
import { Desk } from "./desk.ts";
import { userExportHooks } from "./export-user.ts";
import { handoverHooks } from "./handover/hooks.ts";
import { handoverLoop } from "./handover/tools.ts";
import { identifyStaff } from "./identify-staff.ts";
import { adminRoutes } from "./routes.ts";
import { staffLogConsumer, staffLogHooks } from "./staff-log.ts";
import { staffViewHooks } from "./staff-view.ts";

export type { DailyFigures, IndexedChat, StaffAction, StaffNote } from "../../protocol/staff.ts";
export { type HandoverTools, handoverTools } from "./handover/tools.ts";

export interface AdminOptions {
  /** Which signed-in users are staff. Default: none, so only the holder of `ADMIN_TOKEN` is. */
  isStaff?: (user: User, context: { env: Env }) => MaybePromise<boolean>;
  /** How long a visitor waits for a person before the agent goes on. Default: three minutes. */
  handoverTimeoutMs?: number;
}

/**
 * The owner's side: the console at `/admin/`, an index of all chats, handover to a person, and staff approvals.
 *
 * @example
 * createServer({ agents, plugins: [admin({ isStaff: (user) => user.claims.role === "support" })] });
 */
export function admin(options: AdminOptions = {}): Plugin {
  const { isStaff, handoverTimeoutMs = 180_000 } = options;
  if (isStaff !== undefined && typeof isStaff !== "function") throw misconfigured("isStaff must be a function.");
  checkNumbers("admin()", options, { handoverTimeoutMs: 1 });
  return {
    loop: handoverLoop,
    chat: (chat, runtime) => [
      handoverHooks(chat, runtime, handoverTimeoutMs),
      staffViewHooks(chat, runtime),
      staffLogHooks(chat),
      reportingHooks(chat),
      userExportHooks(chat),
      chatBackupHooks(chat, runtime),
      storeBackupHooks(chat),
    ],
    consumers: (chat) => [indexConsumer(chat), staffLogConsumer(chat)],
    objects: { "chat-index": IndexShard, desk: Desk },
    store: indexedUsers,
    routes(app, { authenticate }) {
      app.route("/api/admin", adminRoutes(identifyStaff(authenticate, isStaff)));
      app.get("/admin", (c) => c.redirect(`${c.req.path}/`));
      app.get("/admin/", consolePage);
    },
  };
}

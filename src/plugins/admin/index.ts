import type { IsStaff, Plugin, StaffAction } from "../../plugin-api/index.ts";
import { checkNumbers, identifyStaff, misconfigured } from "../../plugin-api/index.ts";
import { IndexShard } from "./chat-index/shard.ts";
import { addTokensToFigures } from "./chat-index/shards.ts";
import { chatIndex, closeGap, countCommand, countEvent, reportOf } from "./chat-index/tally.ts";
import { consolePage } from "./console-page.ts";
import { adminRoutes } from "./routes.ts";
import { logCommand, StaffRoom, staffLogQueue, staffRoomOf, staffRoomRole } from "./staff-room.ts";

export type { DailyFigures, IndexedChat, StaffAction, StaffNote } from "../../plugin-api/index.ts";
export type { HandoverTools } from "./handover-tools.ts";
export { handoverTools } from "./handover-tools.ts";

export interface AdminOptions {
  /** Which signed-in users are staff. Default: none, so only the holder of `ADMIN_TOKEN` is. */
  isStaff?: IsStaff;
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
    staff: { handoverTimeoutMs, lineOf: (chat) => reportOf(chat).chat },
    list: chatIndex,
    operations: [closeGap],
    objects: { "chat-index": IndexShard, [staffRoomRole]: StaffRoom },
    queues: { [staffLogQueue]: (action: StaffAction, { env }) => staffRoomOf(env).log(action) },
    onCommand(chat, caller, command) {
      countCommand(chat, command);
      logCommand(chat, caller, command);
    },
    onEvent: countEvent,
    onUsageOutsideChat: (usage, env) => addTokensToFigures(env, usage),
    exportUser: async (owner, env) => ({ staffActions: await staffRoomOf(env).actionsAbout(owner) }),
    eraseUser: (owner, env) => staffRoomOf(env).eraseUser(owner),
    routes(app, { authenticate }) {
      app.route("/api/admin", adminRoutes(identifyStaff(authenticate, isStaff)));
      app.get("/admin", (c) => c.redirect(`${c.req.path}/`));
      app.get("/admin/", consolePage);
    },
  };
}

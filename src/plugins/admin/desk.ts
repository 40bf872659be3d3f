import type { StaffAction } from "../../protocol/staff.ts";
import { sendText } from "../../session/transports/send-text.ts";
import { closeCodes } from "../../session/transports/socket-registry.ts";
import type { Migration } from "../../support/database.ts";
import { Database } from "../../support/database.ts";
import { never } from "../../support/deadlines.ts";
import { log } from "../../support/log.ts";
import { dayMs } from "../../user/client/quotas.ts";
import type { Remote } from "../../user/client/user-store-of.ts";
import { pluginObjectOf } from "../../user/client/user-store-of.ts";

const migrations: Migration[] = [
  (sql) => sql.exec("CREATE TABLE actions (position TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID"),
];
const logRetentionMs = 400 * dayMs;
const positionAt = (at: number) => String(at).padStart(15, "0");

export function deskOf(env: object): Remote<Desk> {
  return pluginObjectOf<Desk>(env, "desk");
}

/** The one object that all staff share: the log of their actions, and their consoles' sockets. No plain turn reaches it. */
export class Desk {
  readonly #ctx: DurableObjectState;
  readonly #db: Database;

  constructor(ctx: DurableObjectState) {
    this.#ctx = ctx;
    this.#db = new Database(ctx.storage, migrations);
  }

  /** An action that is delivered twice is logged once. */
  log(action: StaffAction): void {
    const position = `${positionAt(action.at)} ${action.id}`;
    if (this.#db.read("SELECT 1 FROM actions WHERE position = ?", position).length > 0) return;
    this.#db.write("INSERT INTO actions VALUES (?, ?)", position, JSON.stringify(action));
    this.#db.write("DELETE FROM actions WHERE position < ?", positionAt(Date.now() - logRetentionMs));
    log({ level: "info", event: "staff", ...action });
  }

  /** The newest first. */
  actions(limit: number, cursor?: string): { actions: StaffAction[]; nextCursor?: string } {
    const query = "SELECT * FROM actions WHERE position < ? ORDER BY position DESC LIMIT ?";
    const rows = this.#db.read<{ position: string; body: string }>(query, cursor || "~", limit + 1);
    const actions = rows.slice(0, limit).map(({ body }) => JSON.parse(body));
    return { actions, nextCursor: rows.length > limit ? rows[limit - 1]?.position : undefined };
  }

  /** The frame holds no data. A console fetches the inbox anew, with its token as it is then. */
  announceInboxChange(): void {
    for (const socket of this.#ctx.getWebSockets()) {
      if ((socket.deserializeAttachment() ?? never) > Date.now()) sendText(socket, '{"type":"inbox"}');
      else socket.close(closeCodes.expired, "The token has expired.");
    }
  }

  fetch(request: Request): Response {
    const { 0: client, 1: server } = new WebSocketPair();
    this.#ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    this.#ctx.acceptWebSocket(server);
    server.serializeAttachment(Number(new URL(request.url).searchParams.get("until")) || null);
    return new Response(null, { status: 101, webSocket: client });
  }
}

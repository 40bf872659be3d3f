import type {
  Caller,
  ChatHandle,
  Env,
  Owner,
  ParsedCommand,
  Remote,
  StaffAction,
  StoredFormat,
} from "../../plugin-api/index.ts";
import {
  closeCodes,
  Database,
  dayMs,
  identityOf,
  log,
  never,
  newId,
  objectNameOf,
  pluginObjectOf,
  retryPeriodMs,
  sendText,
  staffMemberOf,
} from "../../plugin-api/index.ts";

const rules = { adoption: "stays", backup: "left out" } as const;
const aboutIndex = "CREATE INDEX actions_by_subject ON actions (subject) WHERE subject NOT NULL";

export const staffRoomFormat: StoredFormat = {
  kinds: {
    actions: {
      ...rules,
      create: `CREATE TABLE actions (position TEXT PRIMARY KEY, body TEXT NOT NULL, subject TEXT) WITHOUT ROWID; ${aboutIndex}`,
      key: "position",
      export: "included",
      erasure: "anonymised",
    },
    // By hash, for as long as a chat's outbox may still deliver an action about them.
    erased: {
      ...rules,
      create: "CREATE TABLE erased (name TEXT PRIMARY KEY, at INTEGER NOT NULL) WITHOUT ROWID",
      key: "name",
      export: "left out",
      erasure: "not personal",
    },
  },
  migrations: [
    (sql) => {
      sql.exec(
        "ALTER TABLE actions ADD COLUMN subject TEXT; CREATE INDEX actions_by_subject ON actions (subject) WHERE subject NOT NULL",
      );
      const erasures = new Map<string, string>();
      for (const { position, body } of sql
        .exec<{ position: string; body: string }>("SELECT position, body FROM actions")
        .toArray()) {
        const { owner, action }: StaffAction = JSON.parse(body);
        if (owner) sql.exec("UPDATE actions SET subject = ? WHERE position = ?", identityOf(owner), position);
        if (owner && action === "erase-user") erasures.set(identityOf(owner), position);
      }
      for (const [subject, position] of erasures)
        sql.exec(
          "UPDATE actions SET body = json_remove(body, '$.owner', '$.chatId'), subject = NULL WHERE subject = ? AND position <= ?",
          subject,
          position,
        );
    },
  ],
};
const logRetentionMs = 400 * dayMs;
const positionAt = (at: number) => String(at).padStart(15, "0");

/** Stored, as part of the object's name. */
export const staffRoomRole = "desk";

export function staffRoomOf(env: object): Remote<StaffRoom> {
  return pluginObjectOf<StaffRoom>(env, staffRoomRole);
}

/** The one object that all staff share: the log of their actions, and their consoles' sockets. No plain turn reaches it. */
export class StaffRoom {
  readonly #ctx: DurableObjectState;
  readonly #env: Env;
  readonly #db: Database;

  constructor(ctx: DurableObjectState, env: Env) {
    this.#ctx = ctx;
    this.#db = new Database(ctx.storage, staffRoomFormat);
    this.#env = env;
  }

  /** An action that is delivered twice is logged once. */
  async log(given: StaffAction): Promise<void> {
    const name = given.owner ? await objectNameOf(given.owner) : "";
    const isErased = this.#db.read("SELECT 1 FROM erased WHERE name = ? AND at >= ?", name, given.at).length > 0;
    const action = isErased ? { ...given, owner: undefined, chatId: undefined } : given;
    const position = `${positionAt(action.at)} ${action.id}`;
    if (this.#db.read("SELECT 1 FROM actions WHERE position = ?", position).length > 0) return;
    this.#db.write(
      "INSERT INTO actions VALUES (?, ?, ?)",
      position,
      JSON.stringify(action),
      action.owner ? identityOf(action.owner) : null,
    );
    this.#db.write("DELETE FROM actions WHERE position < ?", positionAt(Date.now() - logRetentionMs));
    log(this.#env, { level: "info", event: "staff", ...action });
  }

  actionsAbout(owner: Owner): StaffAction[] {
    const query = "SELECT body FROM actions WHERE subject = ? ORDER BY position";
    return this.#db.read<{ body: string }>(query, identityOf(owner)).map(({ body }) => JSON.parse(body));
  }

  /** The log keeps each deed, without the person. */
  async eraseUser(owner: Owner): Promise<void> {
    this.#db.write("REPLACE INTO erased VALUES (?, ?)", await objectNameOf(owner), Date.now());
    this.#db.write("DELETE FROM erased WHERE at < ?", Date.now() - 2 * retryPeriodMs);
    this.#db.write(
      "UPDATE actions SET body = json_remove(body, '$.owner', '$.chatId'), subject = NULL WHERE subject = ?",
      identityOf(owner),
    );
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

export const staffLogQueue = "staff-log";

/** Logs each command of staff's from its own commit, whether it came by a route or by a socket. */
export function logCommand(chat: ChatHandle, caller: Caller, command: ParsedCommand): void {
  if (!caller.staff) return;
  const { owner, chatId } = caller;
  const action =
    command.type === "plugin" ? command.name : command.type === "approve" && !command.approved ? "deny" : command.type;
  chat.enqueue(staffLogQueue, {
    id: newId("act"),
    at: Date.now(),
    staff: staffMemberOf(caller),
    action,
    owner,
    chatId,
  } satisfies StaffAction);
}

import { DurableObject } from "cloudflare:workers";
import type { ChatSummary } from "../protocol/events.ts";
import type { Owner } from "../protocol/messages.ts";
import { Database, type Migration } from "../storage/database.ts";
import { stubOf } from "../storage/stub.ts";

const migrations: Migration[] = [
  (sql) =>
    sql.exec(`CREATE TABLE chats (
      id TEXT PRIMARY KEY, title TEXT NOT NULL, updatedAt INTEGER NOT NULL, status TEXT NOT NULL
    ) WITHOUT ROWID;
    CREATE TABLE secrets (name TEXT PRIMARY KEY, sealed TEXT NOT NULL) WITHOUT ROWID`),
];

/** The Durable Object of one user: what they have beyond any one chat. */
export class UserStore extends DurableObject {
  readonly #db = new Database(this.ctx.storage, migrations);

  putChat({ id, title, updatedAt, status }: ChatSummary): void {
    this.#db.write("REPLACE INTO chats VALUES (?, ?, ?, ?)", id, title, updatedAt, status);
  }

  removeChat(id: string): void {
    if (this.#db.read("SELECT 1 FROM chats WHERE id = ?", id).length > 0)
      this.#db.write("DELETE FROM chats WHERE id = ?", id);
  }

  getSecret(name: string): string | undefined {
    return this.#db.read<{ sealed: string }>("SELECT sealed FROM secrets WHERE name = ?", name)[0]?.sealed;
  }

  setSecret(name: string, sealed: string | undefined): void {
    if (sealed !== undefined) this.#db.write("REPLACE INTO secrets VALUES (?, ?)", name, sealed);
    else if (this.getSecret(name)) this.#db.write("DELETE FROM secrets WHERE name = ?", name);
  }

  listChats(limit: number, offset: number): { chats: ChatSummary[]; hasMore: boolean } {
    const query = "SELECT * FROM chats ORDER BY updatedAt DESC, id LIMIT ? OFFSET ?";
    const rows = this.#db.read<{ [KEY in keyof ChatSummary]: ChatSummary[KEY] }>(query, limit + 1, offset);
    return { chats: rows.slice(0, limit), hasMore: rows.length > limit };
  }
}

export async function userStoreOf(env: object, owner: Owner): Promise<DurableObjectStub<UserStore>> {
  return (await stubOf(env, "USER_STORE", owner)) as DurableObjectStub<UserStore>;
}

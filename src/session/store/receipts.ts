import type { Ack } from "../../protocol/events.ts";
import type { Usage } from "../../protocol/messages.ts";
import type { Database } from "../../storage/database.ts";

/** A command's answer, and who gave the command. */
export type Receipt = Ack & { by?: string };

interface Answers {
  /** The cursor at which a restore left the chat. */
  restored: number;
  /** When the chat came to this address by a move or a restore, and what its owner's usage already has of it. */
  arrived: { generation: number; counted?: Usage };
  /** The title that a person or a model gave it. */
  name: string;
  command: Receipt;
  /** For a command whose id another person had used first. */
  "reused-command": Receipt;
  message: Receipt;
  /** Maps the reply id in a steering message's ack to the id of the reply that the message joined. */
  steered: string;
  claim: true;
  /** A background task that has been started. */
  task: true;
  /** The transfer by which the chat came here. */
  moved: true;
  /** Set while the chat is a copy that is not yet whole. */
  importing: true;
  /** Set while a restored chat awaits its visitor or a `resume`. It has nothing to do with a hold by staff. */
  held: true;
}

/** What has been done once and must not be done again, and the few facts about a chat that change without an event. */
export class Receipts {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  get<KIND extends keyof Answers>(kind: KIND, id: string | undefined): Answers[KIND] | undefined {
    if (id === undefined) return undefined;
    const [row] = this.#db.read<{ answer: string }>("SELECT answer FROM receipts WHERE id = ?", `${kind}:${id}`);
    return row && JSON.parse(row.answer);
  }

  put<KIND extends keyof Answers>(kind: KIND, id: string, answer: Answers[KIND]): void {
    this.#db.write("REPLACE INTO receipts VALUES (?, ?)", `${kind}:${id}`, JSON.stringify(answer));
  }

  remove(kind: keyof Answers, id: string): void {
    this.#db.write("DELETE FROM receipts WHERE id = ?", `${kind}:${id}`);
  }
}

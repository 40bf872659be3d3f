import type { Ack } from "../../protocol/events.ts";
import type { Database } from "../../support/database.ts";

interface Answers {
  command: Ack;
  message: Ack;
  /** From the reply that a message was promised to the one that it steered instead. */
  steered: string;
  claim: true;
  moved: true;
}

/** What has been done once and must not be done again. */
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
}

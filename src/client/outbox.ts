import type { Command } from "../protocol/commands.ts";
import type { PerdureError } from "../protocol/errors.ts";
import type { Ack } from "../protocol/events.ts";
import type { Slot } from "./storage.ts";

export type Numbered = Command & { id: string };

interface Waiting {
  command: Numbered;
  resolve(ack: Ack): void;
  reject(error: PerdureError): void;
}

/** Commands that the server has not answered. They are sent again after each reconnect; their ids make that safe. */
export class Outbox {
  readonly #waiting = new Map<string, Waiting[]>();
  readonly #kept?: Slot<Numbered[]>;

  constructor(kept?: Slot<Numbered[]>) {
    this.#kept = kept;
  }

  get commands(): Numbered[] {
    return [...this.#waiting.values()].flatMap(([first]) => first?.command ?? []);
  }

  add(command: Numbered): Promise<Ack> {
    return new Promise((resolve, reject) => {
      this.#waiting.set(command.id, [...(this.#waiting.get(command.id) ?? []), { command, resolve, reject }]);
      this.#save();
    });
  }

  settle(id: string | undefined, answer: Ack | PerdureError): Numbered | undefined {
    const waiting = this.#waiting.get(id ?? "") ?? [];
    this.#waiting.delete(id ?? "");
    this.#save();
    for (const { resolve, reject } of waiting) "cursor" in answer ? resolve(answer) : reject(answer);
    return waiting[0]?.command;
  }

  /** Gives up for now. What is kept in storage stays there, for the next connection to this chat. */
  abandon(error: PerdureError): void {
    for (const { reject } of [...this.#waiting.values()].flat()) reject(error);
    this.#waiting.clear();
  }

  #save(): void {
    // A claim that outlived its page would win a call for which nobody is left to act.
    const commands = this.commands.filter((command) => command.type !== "claim");
    this.#kept?.set(commands.length > 0 ? commands : undefined);
  }
}

import type { Command } from "../protocol/commands.ts";
import type { PerdureError } from "../protocol/errors.ts";
import type { Ack } from "../protocol/events.ts";
import type { StoredValue } from "./storage.ts";

export type CommandWithId = Command & { id: string };

interface PendingCommand {
  command: CommandWithId;
  resolve(ack: Ack): void;
  reject(error: PerdureError): void;
}

/** Commands that the server has not answered. They are sent again after each reconnect; their ids make that safe. */
export class Outbox {
  readonly #pending = new Map<string, PendingCommand[]>();
  readonly #storage: StoredValue<CommandWithId[]>;

  constructor(storage: StoredValue<CommandWithId[]>) {
    this.#storage = storage;
  }

  get commands(): CommandWithId[] {
    return [...this.#pending.values()].flatMap(([first]) => first?.command ?? []);
  }

  add(command: CommandWithId): Promise<Ack> {
    return new Promise((resolve, reject) => {
      this.#pending.set(command.id, [...(this.#pending.get(command.id) ?? []), { command, resolve, reject }]);
      this.#save();
    });
  }

  settle(id: string | undefined, result: Ack | PerdureError): CommandWithId | undefined {
    const pending = this.#pending.get(id ?? "") ?? [];
    this.#pending.delete(id ?? "");
    this.#save();
    for (const { resolve, reject } of pending) "cursor" in result ? resolve(result) : reject(result);
    return pending[0]?.command;
  }

  /** Rejects every pending command. They stay in storage, so the next connection to this chat sends them. */
  rejectAll(error: PerdureError): void {
    for (const { reject } of [...this.#pending.values()].flat()) reject(error);
    this.#pending.clear();
  }

  #save(): void {
    // Claims are not stored: one that was resent after a reload would win a tool call that nobody then runs.
    const commands = this.commands.filter((command) => command.type !== "claim");
    this.#storage.set(commands.length > 0 ? commands : undefined);
  }
}

import type { ChatMessage, ClientOptions, Command, ErrorCode } from "perdure/client";
import type { ChatConnection } from "../../src/client/connection.ts";
import type { HostPage } from "../loader/contract.ts";
import { Draft } from "./draft.ts";

export interface DisplayedError {
  message: string;
  code?: string;
}

/** One open chat's state and the user's operations on it. The components only draw it, in the widget and in the console. */
export abstract class ChatController {
  connection?: ChatConnection;
  draft: Draft = new Draft();
  /** The error shown above the composer, such as a refused command. */
  error?: DisplayedError;
  selection = "";
  /** The reply that ended last while the chat was open here. */
  lastReply?: ChatMessage;
  /** Counts sent messages. Components use it as an effect dependency. */
  sendCount = 0;
  readonly page: HostPage;
  readonly redraw: () => void;
  readonly #root: ParentNode;

  constructor(page: HostPage, root: ParentNode, redraw: () => void) {
    this.page = page;
    this.#root = root;
    this.redraw = redraw;
  }

  abstract get clientOptions(): ClientOptions;

  /** Sends `text`, or else the draft. A refused message goes back into the draft. */
  abstract send(text?: string): Promise<void>;

  /** Sends a command. If it is refused, the error is both shown and thrown. */
  async command(command: Command): Promise<void> {
    const { connection } = this;
    if (!connection) throw new Error("The chat is not connected.");
    this.setError(undefined);
    await this.deliver(connection, command).catch((error) => {
      if (connection === this.connection) this.setError(error);
      throw error;
    });
  }

  /** Like `command`, but never throws. For buttons, where showing the error is enough. */
  tryCommand(command: Command): void {
    this.command(command).catch(() => {});
  }

  setError(error: DisplayedError | undefined): void {
    this.error = error;
    if (error) this.emitError(error);
    this.redraw();
  }

  /** For a control that is about to be removed, which would lose the focus. */
  focusLog(): void {
    this.#root.querySelector<HTMLElement>(".log")?.focus({ preventScroll: true });
  }

  close(): void {
    const { connection } = this;
    this.connection = undefined;
    connection?.close();
  }

  protected deliver(connection: ChatConnection, command: Command): Promise<unknown> {
    return connection.command(command);
  }

  protected emitError({ message: error, code = "INTERNAL_ERROR" }: DisplayedError): void {
    console.error(`[perdure] ${error}`);
    this.page.emit("error", { error, code: code as ErrorCode });
  }
}

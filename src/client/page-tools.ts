import type { ClientTools, Command } from "../protocol/commands.ts";
import type { Ack, Snapshot } from "../protocol/events.ts";
import { parseRunId } from "../protocol/ids.ts";
import { isSettled, isToolPart, lastStepOf, type ToolPart, toolNameOf } from "../protocol/messages.ts";
import type { Slot } from "./storage.ts";

/** A function of the page's that the model may call. It runs once, in one tab. */
export interface PageTool<INPUT = Record<string, unknown>> {
  description?: string;
  /** A JSON Schema. Not needed for a tool that the server declares. */
  inputSchema?: Record<string, unknown>;
  /** The input comes from a model: check it. */
  execute(input: INPUT): unknown;
}

/** What this tab has asked and begun, kept across its reloads. */
export interface TabMemory {
  replyIds: string[];
  running: string[];
}

export interface PageToolsOptions {
  tools(): Record<string, PageTool>;
  onAction?(call: ToolPart): unknown;
  memory: Slot<TabMemory>;
  command(command: Command): Promise<Ack>;
}

// Other tabs wait this long before they take a call that the asking tab has left.
const graceMs = 2000;

/** Carries out the calls and actions that are meant for a client. The server's `claim` decides who does. */
export class PageTools {
  readonly #options: PageToolsOptions;
  readonly #taken = new Set<string>();
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();
  #actions: Promise<unknown> = Promise.resolve();

  constructor(options: PageToolsOptions) {
    this.#options = options;
  }

  describe(): ClientTools {
    const tools = Object.entries(this.#options.tools());
    return Object.fromEntries(
      tools.map(([name, { description, inputSchema }]) => [name, { description, inputSchema }]),
    );
  }

  noteAsked(runId: string): void {
    const replyId = parseRunId(runId).run?.replyId ?? "";
    this.#remember(({ replyIds }) => ({ replyIds: [...replyIds.filter((id) => id !== replyId), replyId].slice(-20) }));
  }

  /** Looks for work in the chat as it now stands. */
  look({ messages, status }: Snapshot): void {
    const { replyIds = [], running = [] } = this.#options.memory.get() ?? {};
    for (const message of messages.slice(-3)) {
      const isMine = replyIds.includes(message.id);
      const isLive = message === messages.at(-1) && (status === "running" || status === "waiting");
      for (const call of (isMine ? message.parts : lastStepOf(message)).filter(isToolPart)) {
        const key = `${message.id}:${call.toolCallId}`;
        if (this.#taken.has(key)) continue;
        if (isMine && call.toolMetadata?.action && call.state === "output-available" && isSettled(call)) {
          this.#act(key, call);
        } else if (isLive && waitsForClient(call) && running.includes(key)) {
          this.#answer(key, call, {
            errorText: "The page was reloaded while the tool ran, so its outcome is unknown.",
          });
        } else if (isLive && waitsForClient(call) && Object.hasOwn(this.#options.tools(), toolNameOf(call))) {
          if (isMine) this.#run(key, call);
          else if (!this.#timers.has(key))
            this.#timers.set(
              key,
              setTimeout(() => this.#run(key, call), graceMs),
            );
        }
      }
    }
  }

  close(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #remember(change: (memory: TabMemory) => Partial<TabMemory>): void {
    const memory = this.#options.memory.get() ?? { replyIds: [], running: [] };
    this.#options.memory.set({ ...memory, ...change(memory) });
  }

  #claim(key: string, { toolCallId }: ToolPart): Promise<boolean> {
    if (this.#taken.has(key)) return Promise.resolve(false);
    this.#taken.add(key);
    return this.#options.command({ type: "claim", toolCallId }).then(
      () => true,
      () => false,
    );
  }

  #act(key: string, call: ToolPart): void {
    const { onAction } = this.#options;
    if (!onAction) return;
    const claimed = this.#claim(key, call);
    this.#actions = this.#actions.then(async () => (await claimed) && onAction(call)).catch(console.error);
  }

  async #run(key: string, call: ToolPart): Promise<void> {
    const tool = this.#options.tools()[toolNameOf(call)];
    if (!tool || !(await this.#claim(key, call))) return;
    this.#remember(({ running }) => ({ running: [...running, key] }));
    try {
      const output = await tool.execute(structuredClone(call.input) as Record<string, unknown>);
      this.#answer(key, call, { output: JSON.parse(JSON.stringify(output) ?? "null") });
    } catch (error) {
      this.#answer(key, call, { errorText: (error instanceof Error && error.message) || String(error) });
    }
  }

  #answer(key: string, call: ToolPart, result: { output?: unknown; errorText?: string }): void {
    this.#taken.add(key);
    this.#remember(({ running }) => ({ running: running.filter((other) => other !== key) }));
    const { toolCallId } = call;
    this.#options.command({ type: "tool-result", toolCallId, ...result }).catch((error) => {
      // If the result itself is refused, the model is told why, or the run would wait for ever.
      if (error.status < 500 && error.code !== "CONFLICT" && "output" in result)
        this.#answer(key, call, { errorText: error.message });
    });
  }
}

export function waitsForClient(call: ToolPart): boolean {
  const isReady = call.state === "input-available" || (call.state === "approval-responded" && call.approval.approved);
  return call.toolMetadata?.client === true && isReady;
}

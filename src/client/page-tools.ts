import type { ClientTools, Command } from "../protocol/commands.ts";
import type { Ack, Snapshot } from "../protocol/events.ts";
import { parseRunId } from "../protocol/ids.ts";
import { actionOf, isToolPart, lastStepOf, type ToolPart, toolNameOf } from "../protocol/messages.ts";
import type { Slot } from "./storage.ts";

/** A function of the page's that the model may call. It runs once, in one tab. */
export interface PageTool<INPUT = Record<string, unknown>> {
  description?: string;
  /** A JSON Schema. Not needed for a tool that the server declares. */
  inputSchema?: Record<string, unknown>;
  /** The input comes from a model: check it. */
  execute(input: INPUT): unknown;
}

/** Carries out a client action. Later actions and tools wait until what it returns has settled. */
export type ActionHandler<INTENT = Record<string, unknown>> = (intent: INTENT) => unknown;

/** What this tab has asked, offered and begun, kept across its reloads. */
export interface TabMemory {
  replyIds: string[];
  offered: string[];
  running: string[];
}

export interface PageToolsOptions {
  tools(): Record<string, PageTool>;
  actions(): Record<string, ActionHandler>;
  memory: Slot<TabMemory>;
  command(command: Command): Promise<Ack>;
}

// Other tabs wait this long before they take a call that the asking tab has left.
const graceMs = 2000;
// A page that has just loaded gets this long to register a tool that the page before it offered.
const missingMs = 5000;

/** Carries out the calls and actions that are meant for a client. The server's `claim` decides who does. */
export class PageTools {
  readonly #options: PageToolsOptions;
  readonly #taken = new Set<string>();
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();
  /** An action may leave the page, so nothing after it is claimed until it is over. */
  #actions: Promise<unknown> = Promise.resolve();

  constructor(options: PageToolsOptions) {
    this.#options = options;
  }

  /** The tools as they go with a message. */
  offer(): ClientTools {
    const tools = Object.entries(this.#options.tools());
    this.#remember(({ offered }) => ({ offered: [...new Set([...offered, ...tools.map(([name]) => name)])] }));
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
    const memory = this.#memory();
    for (const message of messages.slice(-3)) {
      const isMine = memory.replyIds.includes(message.id);
      const isLive = message === messages.at(-1) && (status === "running" || status === "waiting");
      for (const call of (isMine ? message.parts : lastStepOf(message)).filter(isToolPart)) {
        const key = `${message.id}:${call.toolCallId}`;
        if (this.#taken.has(key)) continue;
        if (isLive && waitsForClient(call)) this.#consider(key, call, isMine, memory);
        else if (isMine) this.#act(key, call);
      }
    }
  }

  close(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #memory(): TabMemory {
    return this.#options.memory.get() ?? { replyIds: [], offered: [], running: [] };
  }

  #remember(change: (memory: TabMemory) => Partial<TabMemory>): void {
    const memory = this.#memory();
    this.#options.memory.set({ ...memory, ...change(memory) });
  }

  #claim({ toolCallId }: ToolPart): Promise<boolean> {
    return this.#options.command({ type: "claim", toolCallId }).then(
      () => true,
      () => false,
    );
  }

  #act(key: string, call: ToolPart): void {
    const name = actionOf(call);
    const handler = name === undefined ? undefined : own(this.#options.actions(), name);
    if (!handler) return;
    this.#taken.add(key);
    const intent = structuredClone(call.output) as Record<string, unknown>;
    this.#actions = this.#actions.then(async () => (await this.#claim(call)) && handler(intent)).catch(console.error);
  }

  #consider(key: string, call: ToolPart, isMine: boolean, { running, offered }: TabMemory): void {
    const name = toolNameOf(call);
    const isHere = own(this.#options.tools(), name) !== undefined;
    if (running.includes(key)) {
      this.#answer(key, call, { errorText: "The page was reloaded while the tool ran, so its outcome is unknown." });
    } else if (isHere && isMine) {
      this.#run(key, call);
    } else if ((isHere || (isMine && offered.includes(name))) && !this.#timers.has(key)) {
      this.#timers.set(
        key,
        setTimeout(() => this.#run(key, call), isHere ? graceMs : missingMs),
      );
    }
  }

  async #run(key: string, call: ToolPart): Promise<void> {
    if (this.#taken.has(key)) return;
    this.#taken.add(key);
    await this.#actions;
    if (!(await this.#claim(call))) return;
    this.#remember(({ running }) => ({ running: [...running, key] }));
    try {
      const tool = own(this.#options.tools(), toolNameOf(call));
      if (!tool) throw new Error("The page that the user is on now does not have this tool.");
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
      const isRefused = error.status < 500 && error.code !== "CONFLICT" && "output" in result;
      if (isRefused) this.#answer(key, call, { errorText: error.message });
    });
  }
}

/** A model chooses the name, and "constructor" must find nothing. */
function own<T>(record: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

export function waitsForClient(call: ToolPart): boolean {
  const isReady = call.state === "input-available" || (call.state === "approval-responded" && call.approval.approved);
  return call.toolMetadata?.client === true && isReady;
}

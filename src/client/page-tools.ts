import type { ClientTools, Command } from "../protocol/commands.ts";
import type { Ack, Snapshot } from "../protocol/events.ts";
import { parseRunId } from "../protocol/ids.ts";
import { actionOf, isToolPart, lastStepOf, type ToolPart, toolNameOf } from "../protocol/messages.ts";
import type { StoredValue } from "./storage.ts";

/** A function of the page's that the model may call. It runs once, in one tab. */
export interface PageTool<INPUT = Record<string, unknown>> {
  description?: string;
  /** A JSON Schema. Not needed for a tool that the server declares. */
  inputSchema?: Record<string, unknown>;
  /** The input comes from a model: check it. */
  execute(input: INPUT): unknown;
}

/** Handles a client action. If it returns a promise, later actions and tools wait for it. */
export type ActionHandler<INTENT = Record<string, unknown>> = (intent: INTENT) => unknown;

/** Survives a reload: the replies that this tab asked for, the tools it offered, and the calls it is running. */
export interface TabState {
  replyIds: string[];
  offered: string[];
  running: string[];
  /** The calls whose approved action no tab carried out. */
  missed?: string[];
}

export interface RunnerOptions {
  tools(): Record<string, PageTool>;
  actions(): Record<string, ActionHandler>;
  tabState: StoredValue<TabState>;
  command(command: Command): Promise<Ack>;
  onMissed(toolCallIds: string[]): void;
}

// Another tab waits this long for the tab that asked, before it claims a tool call itself.
const takeoverDelayMs = 2000;
// After a navigation, the new page has this long to register a tool that the previous page offered.
const registrationWaitMs = 5000;

/** Runs page tools and client actions. A tab first sends `claim`, and the server lets only one tab win. */
export class PageToolRunner {
  readonly #options: RunnerOptions;
  readonly #handled = new Set<string>();
  /** The calls that this tab has seen wait for approval. */
  readonly #seenWaiting = new Set<string>();
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();
  /** An action may navigate away, so nothing later is claimed until it has finished. */
  #actionQueue: Promise<unknown> = Promise.resolve();

  constructor(options: RunnerOptions) {
    this.#options = options;
  }

  /** The tool definitions to send with a message. Also records their names as offered. */
  offer(): ClientTools {
    const tools = Object.entries(this.#options.tools());
    this.#updateTabState(({ offered }) => ({ offered: [...new Set([...offered, ...tools.map(([name]) => name)])] }));
    return Object.fromEntries(
      tools.map(([name, { description, inputSchema }]) => [name, { description, inputSchema }]),
    );
  }

  markOwnRun(runId: string): void {
    const replyId = parseRunId(runId).run?.replyId ?? "";
    const otherIds = this.#readTabState().replyIds.filter((id) => id !== replyId);
    this.#updateTabState(() => ({ replyIds: [...otherIds, replyId].slice(-20) }));
  }

  /** Starts the tool calls and actions in this snapshot that are waiting for a client. */
  runPending({ messages, status }: Snapshot): void {
    const state = this.#readTabState();
    for (const message of messages.slice(-3)) {
      const isOwn = state.replyIds.includes(message.id);
      const isLive = message === messages.at(-1) && (status === "running" || status === "waiting");
      const lastStep = lastStepOf(message);
      for (const call of message.parts.filter(isToolPart)) {
        const key = `${message.id}:${call.toolCallId}`;
        if (this.#handled.has(key)) continue;
        if (call.state === "approval-requested") this.#seenWaiting.add(key);
        else if (isLive && waitsForClient(call) && (isOwn || lastStep.includes(call)))
          this.#scheduleTool(key, call, isOwn, state);
        else if (isOwn) this.#runAction(key, call);
        else if (call.approval && actionOf(call) !== undefined) this.#takeOverAction(key, call);
      }
    }
  }

  close(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #readTabState(): TabState {
    return this.#options.tabState.get() ?? { replyIds: [], offered: [], running: [] };
  }

  #updateTabState(change: (state: TabState) => Partial<TabState>): void {
    const state = this.#readTabState();
    this.#options.tabState.set({ ...state, ...change(state) });
  }

  #claim({ toolCallId }: ToolPart): Promise<boolean> {
    return this.#options.command({ type: "claim", toolCallId }).then(
      () => true,
      () => false,
    );
  }

  #runAction(key: string, call: ToolPart): void {
    const name = actionOf(call);
    const handler = name === undefined ? undefined : getOwn(this.#options.actions(), name);
    if (!handler) return;
    this.#handled.add(key);
    const intent = structuredClone(call.output) as Record<string, unknown>;
    this.#actionQueue = this.#actionQueue
      .then(async () => (await this.#claim(call)) && handler(intent))
      .catch(console.error);
  }

  /** The tab that asked may have closed while the approval waited. An action is never carried out long after its approval. */
  #takeOverAction(key: string, call: ToolPart): void {
    const isFresh = this.#seenWaiting.has(key);
    if (this.#timers.has(key) || !(isFresh || Object.keys(this.#options.actions()).length > 0)) return;
    const markMissed = async () => {
      this.#handled.add(key);
      if (!(await this.#claim(call))) return;
      const missed = [...(this.#readTabState().missed ?? []), call.toolCallId].slice(-20);
      this.#updateTabState(() => ({ missed }));
      this.#options.onMissed(missed);
    };
    const takeOver = () => {
      if (isFresh) this.#runAction(key, call);
      if (!this.#handled.has(key)) this.#timers.set(key, setTimeout(markMissed, registrationWaitMs - takeoverDelayMs));
    };
    this.#timers.set(key, setTimeout(takeOver, takeoverDelayMs));
  }

  #scheduleTool(key: string, call: ToolPart, isOwn: boolean, { running, offered }: TabState): void {
    const name = toolNameOf(call);
    const hasTool = getOwn(this.#options.tools(), name) !== undefined;
    if (running.includes(key)) {
      const errorText = "The page was reloaded while the tool ran, so its outcome is unknown.";
      this.#sendResult(key, call, { errorText });
    } else if (hasTool && isOwn) {
      this.#runTool(key, call);
    } else if ((hasTool || (isOwn && offered.includes(name))) && !this.#timers.has(key)) {
      const timer = setTimeout(() => this.#runTool(key, call), hasTool ? takeoverDelayMs : registrationWaitMs);
      this.#timers.set(key, timer);
    }
  }

  async #runTool(key: string, call: ToolPart): Promise<void> {
    if (this.#handled.has(key)) return;
    this.#handled.add(key);
    await this.#actionQueue;
    if (!(await this.#claim(call))) return;
    this.#updateTabState(({ running }) => ({ running: [...running, key] }));
    try {
      const tool = getOwn(this.#options.tools(), toolNameOf(call));
      if (!tool) throw new Error("The page that the user is on now does not have this tool.");
      const output = await tool.execute(structuredClone(call.input) as Record<string, unknown>);
      this.#sendResult(key, call, { output: JSON.parse(JSON.stringify(output) ?? "null") });
    } catch (error) {
      this.#sendResult(key, call, { errorText: (error instanceof Error && error.message) || String(error) });
    }
  }

  #sendResult(key: string, call: ToolPart, result: { output?: unknown; errorText?: string }): void {
    this.#handled.add(key);
    this.#updateTabState(({ running }) => ({ running: running.filter((other) => other !== key) }));
    const { toolCallId } = call;
    this.#options.command({ type: "tool-result", toolCallId, ...result }).catch((error) => {
      // If the server rejects the output, send that error as the result. Otherwise the run would wait for ever.
      const wasRejected = error.status < 500 && error.code !== "CONFLICT" && "output" in result;
      if (wasRejected) this.#sendResult(key, call, { errorText: error.message });
    });
  }
}

/** Ignores inherited properties: the model chooses the name, and could choose "constructor". */
function getOwn<T>(record: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

export function waitsForClient(call: ToolPart): boolean {
  const isReady = call.state === "input-available" || (call.state === "approval-responded" && call.approval.approved);
  return call.toolMetadata?.client === true && isReady;
}

import variant from "@jitl/quickjs-wasmfile-release-sync";
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
} from "quickjs-emscripten-core";
import { fixedLimits } from "../../protocol/limits.ts";
import { shorten } from "../../support/values.ts";
// Built by `.scripts/meter-quickjs.mjs`, which adds a work counter ("fuel"). An instance traps when it runs out.
import wasmModule from "./quickjs.wasm";

export interface SandboxResult {
  result?: string;
  output: string;
  error?: string;
  /** Changed files by name. Null means that the file was removed. */
  written: Map<string, string | null>;
}

const pagesPerMegabyte = 16;
const memoryPages = { initial: 16 * pagesPerMegabyte, maximum: 48 * pagesPerMegabyte };
const maxStackBytes = 192 * 1024;
const maxOutputChars = 20_000;
// Calls to the host use no fuel, so they have their own limit. Each costs 100, plus the characters in and out.
const maxHostCost = 40_000_000;
const timeoutMessage = "The code was stopped: it ran too long.";

// Values enter and leave the sandbox as JSON, because a plain string would be cut at its first NUL.
const prelude = `(host) => {
  const { parse, stringify } = JSON;
  const callHost = (...values) => parse(host(stringify(values)));
  const format = (value) => {
    if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
    const replacer = (_, part) => typeof part === "bigint" ? String(part) : part instanceof Map || part instanceof Set ? [...part] : part;
    try { return stringify(value, replacer); } catch { return String(value); }
  };
  const log = (...values) => void callHost("log", values.map(format).join(" "));
  globalThis.console = { log, info: log, warn: log, error: log, debug: log, table: log };
  globalThis.files = {
    list: () => callHost("list"),
    read: (name) => callHost("read", String(name)),
    write: (name, text) => void callHost("write", String(name), String(text)),
    remove: (name) => void callHost("remove", String(name)),
  };
  return (value) => callHost("result", format(value));
}`;

/** Runs JavaScript with nothing but a console and these files. Each run has a WebAssembly instance of its own. */
export async function runInSandbox(code: string, files: Map<string, string>): Promise<SandboxResult> {
  const wasmMemory = new WebAssembly.Memory(memoryPages);
  const quickJs = await newQuickJSWASMModuleFromVariant(newVariant(variant as never, { wasmModule, wasmMemory }));
  const runtime = quickJs.newRuntime({ maxStackSizeBytes: maxStackBytes });
  const vm = runtime.newContext();
  const outcome: SandboxResult = { output: "", written: new Map() };
  let hostCost = 0;
  runtime.setInterruptHandler(() => hostCost > maxHostCost);

  const host = vm.newFunction("host", (handle) => {
    if (hostCost > maxHostCost) throw new Error(timeoutMessage);
    const request = vm.getString(handle);
    const response = JSON.stringify(handleHostCall(files, outcome, JSON.parse(request).map(String)) ?? null);
    hostCost += 100 + request.length + response.length;
    return vm.newString(response);
  });

  try {
    const reportResult = vm.unwrapResult(vm.callFunction(vm.unwrapResult(vm.evalCode(prelude)), vm.undefined, host));
    const value = evaluate(vm, code);
    if (vm.typeof(value) !== "undefined") vm.unwrapResult(vm.callFunction(reportResult, vm.undefined, value));
  } catch (error) {
    outcome.error =
      hostCost > maxHostCost || (error instanceof WebAssembly.RuntimeError && /unreachable/.test(error.message))
        ? timeoutMessage
        : describeError(error);
  }
  // Handles are not disposed: the whole instance is garbage collected, and after a trap it may be unsafe to call.
  return { ...outcome, output: shorten(outcome.output, maxOutputChars) };
}

function describeError(error: unknown): string {
  const thrown = error instanceof Error && "cause" in error ? error.cause : error;
  const { name, message, stack = "" } = (thrown ?? {}) as Partial<Error>;
  const line = /code\.js:(\d+)/.exec(stack)?.[1];
  if (message) return `${name}: ${message}${line ? ` (line ${line})` : ""}`;
  return thrown ? `The code threw ${JSON.stringify(thrown)}` : "The code ran out of memory.";
}

function handleHostCall(files: Map<string, string>, outcome: SandboxResult, request: string[]): unknown {
  const [action, name = "", text = ""] = request;
  const { written } = outcome;
  if (action === "log" && outcome.output.length <= maxOutputChars) outcome.output += `${name}\n`;
  if (action === "result") outcome.result = shorten(name, maxOutputChars);
  if (action === "list") return [...files.keys()];
  if (action === "read" && !files.has(name))
    throw new Error(`There is no file ${name}. The files are: ${[...files.keys()].join(", ") || "none"}.`);
  if (action === "read") return files.get(name);
  if (action === "remove" && files.delete(name)) written.set(name, null);
  if (action !== "write") return undefined;
  const size = [...written].reduce(
    (sum, [other, content]) => sum + (other === name ? 0 : (content?.length ?? 0)),
    name.length + text.length,
  );
  if (size > fixedLimits.workspaceBytes || (written.size >= fixedLimits.workspaceFiles && !written.has(name)))
    throw new Error("The workspace is full.");
  written.set(name, text);
  files.set(name, text);
  return undefined;
}

// Lets a script use `await` at its top level. Its value is then a promise of `{ value }`.
const asyncEvalFlag = 1 << 7;

function evaluate(vm: QuickJSContext, code: string): QuickJSHandle {
  const promise = vm.unwrapResult(vm.evalCode(code, "code.js", asyncEvalFlag));
  vm.unwrapResult(vm.runtime.executePendingJobs());
  const state = vm.getPromiseState(promise);
  if (state.type === "pending")
    throw new Error(
      "The code never finished. It ran out of memory, or waits for a timer or the network, which it does not have.",
    );
  return vm.getProp(vm.unwrapResult(state), "value");
}

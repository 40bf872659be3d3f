import variant from "@jitl/quickjs-wasmfile-release-sync";
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
} from "quickjs-emscripten-core";
import { shorten } from "../../agent/values.ts";
import { limits } from "../../protocol/limits.ts";
// Made by `.scripts/meter-quickjs.mjs`. An instance traps when its fuel is spent.
import wasmModule from "./quickjs.wasm";

export interface Execution {
  result?: string;
  output: string;
  error?: string;
  /** Null removes a file. */
  written: Map<string, string | null>;
}

const pageBytes = 65_536;
const memoryBytes = 48 * 2 ** 20;
const stackBytes = 192 * 1024;
const outputChars = 20_000;
// What the host does for the code burns no fuel, so it has a bound of its own: characters, and a hundred for each call.
const hostWork = 40_000_000;
const tooLong = "The code was stopped: it ran too long.";

// Everything crosses as JSON, since a plain string would end at its first NUL.
const prelude = `(host) => {
  const { parse, stringify } = JSON;
  const ask = (...values) => parse(host(stringify(values)));
  const show = (value) => {
    if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
    const plain = (_, part) => typeof part === "bigint" ? String(part) : part instanceof Map || part instanceof Set ? [...part] : part;
    try { return stringify(value, plain); } catch { return String(value); }
  };
  const log = (...values) => void ask("log", values.map(show).join(" "));
  globalThis.console = { log, info: log, warn: log, error: log, debug: log, table: log };
  globalThis.files = {
    list: () => ask("list"),
    read: (name) => ask("read", String(name)),
    write: (name, text) => void ask("write", String(name), String(text)),
    remove: (name) => void ask("remove", String(name)),
  };
  return (value) => ask("result", show(value));
}`;

/** Runs JavaScript with nothing but a console and these files. Each run has a WebAssembly instance of its own. */
export async function runInSandbox(code: string, files: Map<string, string>): Promise<Execution> {
  const wasmMemory = new WebAssembly.Memory({ initial: (16 * 2 ** 20) / pageBytes, maximum: memoryBytes / pageBytes });
  const quickJs = await newQuickJSWASMModuleFromVariant(newVariant(variant as never, { wasmModule, wasmMemory }));
  const runtime = quickJs.newRuntime({ maxStackSizeBytes: stackBytes });
  const vm = runtime.newContext();
  const execution: Execution = { output: "", written: new Map() };
  let work = 0;
  runtime.setInterruptHandler(() => work > hostWork);

  const host = vm.newFunction("host", (handle) => {
    if (work > hostWork) throw new Error(tooLong);
    const request = vm.getString(handle);
    const answer = JSON.stringify(serve(files, execution, JSON.parse(request).map(String)) ?? null);
    work += 100 + request.length + answer.length;
    return vm.newString(answer);
  });

  try {
    const report = vm.unwrapResult(vm.callFunction(vm.unwrapResult(vm.evalCode(prelude)), vm.undefined, host));
    const value = evaluate(vm, code);
    if (vm.typeof(value) !== "undefined") vm.unwrapResult(vm.callFunction(report, vm.undefined, value));
  } catch (error) {
    execution.error =
      work > hostWork || (error instanceof WebAssembly.RuntimeError && /unreachable/.test(error.message))
        ? tooLong
        : describe(error);
  }
  // Nothing is freed one by one: the instance goes as a whole, and may be in no state to be asked.
  return { ...execution, output: shorten(execution.output, outputChars) };
}

function describe(error: unknown): string {
  const thrown = error instanceof Error && "cause" in error ? error.cause : error;
  const { name, message, stack = "" } = (thrown ?? {}) as Partial<Error>;
  const line = /code\.js:(\d+)/.exec(stack)?.[1];
  if (message) return `${name}: ${message}${line ? ` (line ${line})` : ""}`;
  return thrown ? `The code threw ${JSON.stringify(thrown)}` : "The code ran out of memory.";
}

function serve(files: Map<string, string>, execution: Execution, [action, name = "", text = ""]: string[]): unknown {
  const { written } = execution;
  if (action === "log" && execution.output.length <= outputChars) execution.output += `${name}\n`;
  if (action === "result") execution.result = shorten(name, outputChars);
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
  if (size > limits.workspaceBytes || (written.size >= limits.workspaceFiles && !written.has(name)))
    throw new Error("The workspace is full.");
  written.set(name, text);
  files.set(name, text);
  return undefined;
}

// Lets a script use `await` at its top level. Its value is then a promise of `{ value }`.
const asyncScript = 1 << 7;

function evaluate(vm: QuickJSContext, code: string): QuickJSHandle {
  const promise = vm.unwrapResult(vm.evalCode(code, "code.js", asyncScript));
  vm.unwrapResult(vm.runtime.executePendingJobs());
  const state = vm.getPromiseState(promise);
  if (state.type === "pending")
    throw new Error(
      "The code never finished. It ran out of memory, or waits for a timer or the network, which it does not have.",
    );
  return vm.getProp(vm.unwrapResult(state), "value");
}

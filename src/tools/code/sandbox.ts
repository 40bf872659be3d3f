import variant from "@jitl/quickjs-wasmfile-release-sync";
import wasmModule from "@jitl/quickjs-wasmfile-release-sync/dist/emscripten-module.wasm";
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
} from "quickjs-emscripten-core";

export interface Execution {
  result?: unknown;
  output: string;
  error?: string;
  /** Null removes a file. */
  written: Map<string, string | null>;
}

// The clock stands still while code runs, so its time is bounded by count. QuickJS asks about every 10,000 operations.
const mostPolls = 3000;
const pageBytes = 65_536;
const memoryBytes = 48 * 2 ** 20;
const stackBytes = 192 * 1024;
const outputChars = 20_000;

// A built-in that goes through a long text or array is one operation to QuickJS, so those are charged by length.
const prelude = `(host) => {
  "use strict";
  const show = (value) => {
    if (typeof value !== "object" || value === null || value instanceof Error) return String(value);
    const plain = (_, part) => typeof part === "bigint" ? String(part) : part instanceof Map || part instanceof Set ? [...part] : part;
    try { return JSON.stringify(value, plain); } catch { return String(value); }
  };
  const log = (...values) => void host("log", values.map(show).join(" "));
  globalThis.console = { log, info: log, warn: log, error: log, debug: log, table: log };
  globalThis.files = {
    list: () => JSON.parse(host("list")),
    read: (name) => host("read", String(name)),
    write: (name, text) => void host("write", String(name), String(text)),
    remove: (name) => void host("remove", String(name)),
  };
  const { apply } = Reflect;
  const sizeOf = (value) => typeof value === "string" || Array.isArray(value) || ArrayBuffer.isView(value) ? value.length : 0;
  const cheap = /^(constructor|at|charAt|charCodeAt|codePointAt|push|pop|slice|substring|substr|subarray|startsWith|endsWith|exec|toString|valueOf)$/;
  const bulky = [String.prototype, Array.prototype, Object.getPrototypeOf(Int8Array.prototype), RegExp.prototype, JSON];
  for (const owner of bulky) for (const name of Object.getOwnPropertyNames(owner)) {
    const { value: original } = Object.getOwnPropertyDescriptor(owner, name);
    if (typeof original !== "function" || cheap.test(name)) continue;
    owner[name] = function (...values) {
      const result = apply(original, this, values);
      const found = name === "indexOf" && result >= 0 ? result - (values[1] | 0) : sizeOf(this);
      const size = found + sizeOf(values[0]) + sizeOf(result);
      if (size > 1000) host("spend", size);
      return result;
    };
  }
  return show;
}`;

/** Runs JavaScript with nothing but a console and these files. Each run has a WebAssembly instance of its own. */
export async function runInSandbox(code: string, files: Map<string, string>): Promise<Execution> {
  const wasmMemory = new WebAssembly.Memory({ initial: (16 * 2 ** 20) / pageBytes, maximum: memoryBytes / pageBytes });
  const quickJs = await newQuickJSWASMModuleFromVariant(newVariant(variant as never, { wasmModule, wasmMemory }));
  const runtime = quickJs.newRuntime({ maxStackSizeBytes: stackBytes });
  const vm = runtime.newContext();
  const execution: Execution = { output: "", written: new Map() };
  let polls = 0;
  runtime.setInterruptHandler(() => ++polls > mostPolls);

  const host = vm.newFunction("host", (...handles) => {
    const [action, name = "", text = ""] = handles.map((handle) => vm.getString(handle));
    // Copying text is work that QuickJS does not count.
    const read = action === "read" ? (files.get(name)?.length ?? 0) : 0;
    polls += (action === "spend" ? Math.abs(Number(name)) : 5 * (name.length + text.length + read)) / 100_000 + 0.01;
    if (polls > mostPolls) throw new Error("interrupted");
    if (action === "log" && execution.output.length <= outputChars) execution.output += `${name}\n`;
    if (action === "list") return vm.newString(JSON.stringify([...files.keys()]));
    if (action === "read" && !files.has(name))
      throw new Error(`There is no file ${name}. The files are: ${[...files.keys()].join(", ") || "none"}.`);
    if (action === "read") return vm.newString(files.get(name) ?? "");
    if (action === "write") write(files, execution, name, text);
    if (action === "remove" && files.delete(name)) execution.written.set(name, null);
    return undefined;
  });

  try {
    const show = vm.unwrapResult(vm.callFunction(vm.unwrapResult(vm.evalCode(prelude)), vm.undefined, host));
    const value = evaluate(vm, code);
    if (vm.typeof(value) !== "undefined")
      execution.result = vm
        .getString(vm.unwrapResult(vm.callFunction(show, vm.undefined, value)))
        .slice(0, outputChars);
  } catch (error) {
    const { name, message } = ((error as Error).cause ?? error ?? {}) as Partial<Error>;
    execution.error =
      polls > mostPolls
        ? "The code was stopped: it ran too long."
        : message
          ? `${name}: ${message}`
          : "The code threw, or ran out of memory.";
  }
  if (execution.output.length > outputChars)
    execution.output = `${execution.output.slice(0, outputChars)}\n[The output is cut off here.]`;
  // Nothing is freed one by one: the instance goes as a whole, and may be in no state to be asked.
  return execution;
}

function write(files: Map<string, string>, { written }: Execution, name: string, text: string): void {
  written.set(name, text);
  files.set(name, text);
  const size = [...written].reduce((sum, [other, content]) => sum + other.length + (content?.length ?? 0), 0);
  if (written.size <= 100 && size <= 2 ** 21) return;
  written.delete(name);
  files.delete(name);
  throw new Error("The workspace is full.");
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

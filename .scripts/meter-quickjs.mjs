// Writes QuickJS with a fuel counter: every function call and loop turn uses one unit, and with none left the instance
// traps. QuickJS's own interrupts count a built-in as one step however long it takes, and a Worker has no clock to go by.
import { createHash } from "node:crypto";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";

const fuel = 400_000_000;
const target = "src/tools/code/quickjs.wasm";
const source = readFileSync("node_modules/@jitl/quickjs-wasmfile-release-sync/dist/emscripten-module.wasm");
const stamp = `node_modules/.metered-${createHash("sha256")
  .update(source)
  .update(readFileSync(new URL(import.meta.url)))
  .digest("hex")}`;

if (!existsSync(target) || !existsSync(stamp)) {
  const { default: binaryen } = await import("binaryen");
  const { i32, none, Features } = binaryen;
  const features = ["MutableGlobals", "SignExt", "NontrappingFPToInt", "BulkMemory", "BulkMemoryOpt"];
  const wasm = binaryen.readBinary(source);
  wasm.setFeatures(features.reduce((all, name) => all | Features[name], 0));
  // Copying memory becomes a loop too. The second pass calls a hook in each function and loop, which is then given a body.
  wasm.runPasses(["llvm-memory-copy-fill-lowering", "log-execution"]);
  wasm.removeFunction("log_execution");
  wasm.addGlobal("fuel", i32, true, wasm.i32.const(fuel));
  const left = () => wasm.global.get("fuel", i32);
  const burn = [
    wasm.if(wasm.i32.eqz(left()), wasm.unreachable()),
    wasm.global.set("fuel", wasm.i32.sub(left(), wasm.i32.const(1))),
  ];
  wasm.addFunction("log_execution", i32, none, [], wasm.block(null, burn));
  binaryen.setAlwaysInlineMaxSize(12);
  wasm.runPasses(["inlining", "simplify-locals", "vacuum", "reorder-locals"]);
  if (!wasm.validate()) throw new Error("The metered QuickJS is not valid.");
  writeFileSync(target, wasm.emitBinary());
  writeFileSync(stamp, "");
}
cpSync(target, "dist/tools/code/quickjs.wasm");

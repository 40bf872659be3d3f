import { expect, test } from "vitest";
import { call, callsOf, useStage } from "../support/stage.ts";

const stage = useStage();
const running = (...codes) =>
  stage.chat(
    codes.flatMap((code) => [call("runCode", { code }), "Done"]),
    { agent: "coder" },
  );
const outcome = async (chat, message: unknown = "Go") => callsOf((await chat.ask(message)).message)[0];

test("code gives its value and output, reads attachments, and keeps files for its own chat", async () => {
  const sum =
    'const rows = files.read("a.csv").trim().split("\\n").slice(1); console.log("rows", { n: rows.length }); files.write("sum.txt", await 5); rows.reduce((sum, row) => sum + +row.split(";")[1], 0)';
  const chat = running(sum, '[files.list(), files.read("sum.txt"), typeof rows]');
  const url = `data:;base64,${Buffer.from("\ufeffname;n\r\nCafé;2\r\nTea;3\r\n", "utf16le").toString("base64")}`;
  expect((await outcome(chat, { parts: [{ type: "file", filename: "a.csv", url }] })).output).toEqual({
    result: "5",
    output: 'rows {"n":2}\n',
    written: ["sum.txt"],
  });
  await stage.worker.restart();
  expect((await outcome(chat)).output.result).toBe('[["a.csv","sum.txt"],"5","undefined"]');
  expect((await outcome(running("files.list()"))).output.result).toBe("[]");
});

test("ordinary work fits the bounds, and text with a NUL is kept whole", async () => {
  const rows = "Array.from({ length: 50000 }, (_, n) => n + ',' + ((n * 7919) % 1000)).join('\\n')";
  const code = `files.write('a', 'x\\0y'); [files.read('a').length, ${rows}.split('\\n').map((row) => +row.split(',')[1]).sort((a, b) => a - b).at(-1)]`;
  expect((await outcome(running(code))).output.result).toBe("[3,999]");
});

test("code has no network and no bindings", async () => {
  const code =
    "[typeof fetch, typeof process, typeof require, typeof setTimeout, typeof console.log.constructor('return this.env')()].join()";
  expect((await outcome(running(code))).output.result).toBe(Array(5).fill("undefined").join());
});

test.for([
  ["an endless loop", "for (;;) {}", "ran too long"],
  ["an endless loop that catches", "for (;;) try { for (;;) {} } catch {}", "ran too long"],
  ["endless promises", "const go = () => Promise.resolve().then(go); await go()", "out of memory"],
  ["endless output", "for (;;) console.log('x'.repeat(1e4))", "ran too long"],
  ["a loop of costly built-ins", "const s = 'x'.repeat(1e7); for (;;) s.indexOf('y')", "ran too long"],
  [
    "a loop over an object's keys",
    "const o = {}; for (let i = 0; i < 2e4; i++) o['k' + i] = i; for (;;) Object.keys(o)",
    "ran too long",
  ],
  ["a loop of long comparisons", "const [a, b] = [1, 2].map(() => 'x'.repeat(5e6)); for (;;) a < b", "ran too long"],
  ["a loop of large copies", "const a = new Uint8Array(8e6); for (;;) a.slice()", "ran too long"],
  ["a loop of huge products", "const n = 7n ** 100000n; for (;;) n * n", "ran too long"],
  ["a thrown text", "throw 'boom'", "boom"],
  ["a mistake", "let x = 1;\nnull.y", "(line 2)"],
  ["a regular expression that backtracks", "/(a+)+$/.test('a'.repeat(60) + 'b')", "ran too long"],
  ["a huge allocation", "new Uint8Array(2 ** 30)", "out of memory"],
  [
    "growing without end",
    "const all = []; for (;;) all.push('x'.repeat(1e6) + all.length, new Array(1e5).fill(1))",
    "out of memory",
  ],
  ["endless recursion", "const f = () => f() + 1; f()", "stack"],
  ["a file that is too large", "files.write('a', 'x'.repeat(3e6))", "workspace is full"],
  ["a syntax error", "let let let", "SyntaxError"],
])("%s ends as a tool error, and the next code runs", async ([name, code, words], { annotate }) => {
  const chat = running(code, "6 * 7");
  const start = Date.now();
  expect((await outcome(chat)).errorText).toMatch(words);
  await annotate(`In the sandbox, ${name} ended after ${Date.now() - start} ms.`);
  expect((await outcome(chat)).output.result).toBe("42");
});

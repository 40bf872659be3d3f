import { Bash } from "just-bash/browser";
import { expect, test } from "vitest";
import { sandboxTools } from "../../src/tools/sandbox/index.ts";
import { call, callsOf, chatWith, gate, signToken } from "./support.ts";

/** Real shells behind the AI SDK's interface. They live outside the chat's object, as a sandbox service's would. */
function createShells(more = {}) {
  const shells = new Map();
  const open = ({ sandboxId }) => {
    const bash = shells.get(sandboxId) ?? new Bash({ cwd: "/work" });
    shells.set(sandboxId, bash);
    const at = (path) => bash.fs.resolvePath("/work", path);
    return {
      run: ({ command }) => bash.exec(command),
      readBinaryFile: ({ path }) => bash.fs.readFileBuffer(at(path)).catch(() => null),
      writeBinaryFile: ({ path, content }) => bash.fs.writeFile(at(path), content),
      destroy: () => shells.delete(sandboxId),
      ...more,
    };
  };
  return { shells, tools: sandboxTools({ open }) };
}

const run = (command) => call("runCommand", { command });
const outputsOf = ({ message }) => callsOf(message).map(({ output, errorText }) => output ?? errorText);

test("a shell works on the chat's attachments, is found again after a crash and a sign-in, and closes with the chat", async () => {
  const { shells, tools } = createShells({ getPortUrl: ({ port }) => `https://${port}.example.com` });
  const first = [
    run("sort attachments/list.txt > sorted.txt; nope"),
    call("listFiles"),
    call("previewUrl", { port: 3000 }),
    "Sorted",
  ];
  const chat = chatWith(
    [...first, call("readFile", { path: "sorted.txt" }), call("shareFiles", { paths: ["sorted.txt"] }), "Here"],
    { tools },
  );
  const result = await chat.ask({ parts: [{ type: "file", filename: "list.txt", url: "data:text/plain,b%0Aa%0A" }] });
  expect(outputsOf(result)).toMatchObject([
    { exitCode: 127, stderr: expect.stringContaining("nope") },
    ["attachments/", "sorted.txt"],
    { url: "https://3000.example.com" },
  ]);

  await chat.crash();
  const user = chat.as(await signToken({ sub: "coder" }));
  await user.json("/api/me/adopt", { body: { guestToken: chat.token } });
  const again = await user.ask("Show me");
  const file = again.message.parts.find(({ type }) => type === "file");
  expect([outputsOf(again)[0], await (await user.request(file.url)).text(), shells.size]).toEqual([
    "a\nb\n",
    "a\nb\n",
    1,
  ]);
  await user.json("", { method: "DELETE" });
  await expect.poll(() => shells.size).toBe(0);
});

test("a command's output streams, and a stop kills it", async () => {
  const killed = gate();
  const spawn = () => ({
    stdout: new ReadableStream({ start: (controller) => controller.enqueue(new TextEncoder().encode("Building")) }),
    stderr: new ReadableStream(),
    wait: killed.wait,
    kill: killed.open,
  });
  const chat = chatWith([run("make")], { tools: createShells({ spawn }).tools });
  await (await chat.post("Go")).until((chunk) => chunk.preliminary && chunk.output.stdout === "Building");
  await chat.command({ type: "stop" });
  await killed.wait();
});

test("a model is told when the files that it shares reach nobody", async () => {
  const answers = [run("echo a > a.txt"), call("shareFiles", { paths: ["a.txt"] }), "Done"];
  const chat = chatWith(answers, { tools: createShells().tools, withhold: { toolResults: true } });
  await chat.ask("Go");
  expect(chat.prompt().at(-1).content).toContain("cannot be shown");
});

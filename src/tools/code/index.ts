import * as z from "zod";
import { defineTool, type Tool } from "../../agent/define/define-tool.ts";
import { runInSandbox } from "./sandbox.ts";

export interface CodeResult {
  /** The value of the last expression, as text. */
  result?: string;
  output: string;
  /** The files that the code wrote. */
  written: string[];
}

const maxLoadedChars = 12 * 2 ** 20;

/**
 * A tool that runs the model's JavaScript in QuickJS, with the chat's text files and no network.
 *
 * @example
 * defineAgent({ name: "analyst", tools: { runCode: codeTool() } });
 */
export function codeTool(options: { needsApproval?: boolean } = {}): Tool<{ code: string }, CodeResult> {
  const { needsApproval = false } = options;
  return defineTool({
    title: "Run code",
    description:
      "Run JavaScript, for about a second at most, to compute or to work with files. You get the last expression's value and " +
      "what console.log printed. The user's text attachments and your own files are in files.list(), files.read(name), " +
      "files.write(name, text) and files.remove(name), none of them async. Files last through the chat; variables do not. " +
      "There are no modules, timers, network or Intl.",
    inputSchema: z.object({ code: z.string().max(100_000) }),
    needsApproval,
    async execute({ code }, { workspace }) {
      const files = new Map<string, string>();
      let total = 0;
      for (const name of await workspace.list()) {
        const text = (await workspace.read(name)) ?? "";
        // Memory is limited, so past the limit only files that the code mentions by name are loaded.
        if (total + text.length > maxLoadedChars && (!code.includes(name) || total > maxLoadedChars)) continue;
        total += text.length;
        files.set(name, text);
      }
      const { result, output, error, written } = await runInSandbox(code, files);
      if (error !== undefined) throw new Error(output ? `${error}\nOutput so far:\n${output}` : error);
      for (const [name, text] of written) await workspace.write(name, text);
      return { result, output, written: [...written.keys()].filter((name) => written.get(name) !== null) };
    },
  });
}

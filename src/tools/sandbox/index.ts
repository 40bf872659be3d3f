import * as z from "zod";
import { misconfigured } from "../../agent/define/check-options.ts";
import { defineTool, type Tool, type ToolContext } from "../../agent/define/define-tool.ts";
import { mediaTypeOfName } from "../../agent/tools/shown-files.ts";
import { canShowFiles, showToolsFile } from "../../agent/tools/tool-context.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { shorten } from "../../support/values.ts";
import { withUpdates } from "../../support/with-updates.ts";
import { closeOnErasure, openSandbox, type SandboxOptions } from "./open-sandbox.ts";
import { type CommandResult, runCommand } from "./run-command.ts";

export type { Sandbox, SandboxContext, SandboxOptions } from "./open-sandbox.ts";
export type { CommandResult } from "./run-command.ts";

export type SandboxTools = {
  runCommand: Tool<{ command: string }, CommandResult>;
  readFile: Tool<{ path: string }, string>;
  writeFile: Tool<{ path: string; content: string }, string>;
  listFiles: Tool<{ path: string }, string[]>;
  shareFiles: Tool<{ paths: string[] }, string>;
  previewUrl: Tool<{ port: number }, { url: string }>;
};

const maxReadChars = 50_000;

/**
 * Tools for a shell and its files, in a sandbox of the chat's own.
 *
 * @example
 * defineAgent({ name: "coder", tools: sandboxTools({ open: ({ sandboxId }) => openMySandbox(sandboxId) }) });
 */
export function sandboxTools(options: SandboxOptions): SandboxTools {
  if (typeof options?.open !== "function") throw misconfigured("sandboxTools needs a function, open.");
  closeOnErasure(options);
  const { needsApproval = false, timeoutMs = 300_000 } = options;
  const open = (context: ToolContext) => openSandbox(options, context);
  const read = async (path: string, context: ToolContext) => {
    const bytes = await (await open(context)).readBinaryFile({ path, abortSignal: context.abortSignal });
    if (!bytes) throw new Error(`There is no file ${path}.`);
    return bytes;
  };
  const path = z.string().min(1).max(1000);

  return {
    runCommand: defineTool({
      title: "Run a command",
      description:
        "Run a shell command in this chat's sandbox. Files last through the chat. The user's are in attachments/.",
      inputSchema: z.object({ command: z.string().min(1).max(100_000) }),
      needsApproval,
      timeoutMs,
      execute: ({ command }, context) =>
        withUpdates<CommandResult>(async (report) =>
          runCommand(await open(context), command, context.abortSignal, report),
        ),
    }),
    readFile: defineTool({
      title: "Read a file",
      description: "Read a text file in the sandbox.",
      inputSchema: z.object({ path }),
      idempotent: true,
      async execute({ path }, context) {
        const text = decodeText(await read(path, context))?.text;
        if (text === undefined) throw new Error(`${path} is not text. Use shareFiles to give it to the user.`);
        return shorten(text, maxReadChars);
      },
    }),
    writeFile: defineTool({
      title: "Write a file",
      description: "Write a text file in the sandbox, whole. The user can download it.",
      inputSchema: z.object({ path, content: z.string() }),
      needsApproval,
      idempotent: true,
      async execute({ path, content }, context) {
        const bytes = new TextEncoder().encode(content);
        await (await open(context)).writeBinaryFile({ path, content: bytes, abortSignal: context.abortSignal });
        showToolsFile(context, { name: path, mediaType: mediaTypeOfName(path, "text/plain"), bytes });
        return `Wrote ${bytes.length} bytes.`;
      },
    }),
    listFiles: defineTool({
      title: "List files",
      description: "List a folder of the sandbox. A folder's name ends with a slash.",
      inputSchema: z.object({ path: path.default(".") }),
      idempotent: true,
      async execute({ path }, context) {
        // Not every sandbox has `listDirectory`.
        const command = `ls -1AF -- '${path.replaceAll("'", `'\\''`)}'`;
        const { exitCode, stdout, stderr } = await (await open(context)).run({
          command,
          abortSignal: context.abortSignal,
        });
        if (exitCode !== 0) throw new Error(stderr);
        return stdout
          .split("\n")
          .filter(Boolean)
          .slice(0, 1000)
          .map((name) => name.replace(/[*@]$/, ""));
      },
    }),
    shareFiles: defineTool({
      title: "Share files",
      description:
        "Give the user files from the sandbox to download. Text files also go into the chat's workspace, " +
        "from which GitHub's stageFile takes them by workspaceFile.",
      inputSchema: z.object({ paths: z.array(path).min(1).max(20) }),
      idempotent: true,
      async execute({ paths }, context) {
        const inWorkspace: string[] = [];
        for (const name of paths) {
          const bytes = await read(name, context);
          const text = bytes.length <= fixedLimits.workspaceBytes && !bytes.includes(0) ? strictUtf8(bytes) : undefined;
          if (text === undefined)
            showToolsFile(context, { name, mediaType: mediaTypeOfName(name, "application/octet-stream"), bytes });
          else await context.workspace.write(name, text).then(() => inWorkspace.push(name));
        }

        const outcome = canShowFiles(context)
          ? "The user has the files."
          : "The files cannot be shown to the user from here.";
        return `${outcome} In the workspace: ${inWorkspace.join(", ") || "none"}.`;
      },
    }),
    previewUrl: defineTool({
      title: "Preview",
      description: "Offer the user a link to a server that listens on a port of the sandbox.",
      inputSchema: z.object({ port: z.int().min(1).max(65_535) }),
      idempotent: true,
      metadata: { action: "openLink" },
      async execute({ port }, context) {
        const url = await (await open(context)).getPortUrl?.({ port });
        if (!url) throw new Error("This sandbox has no ports.");
        return { url };
      },
    }),
  };
}

/** What is committed must be the file's own bytes, so nothing is guessed or dropped. */
function strictUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

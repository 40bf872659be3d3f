import type { Sandbox } from "./open-sandbox.ts";

export interface CommandResult {
  /** Missing while the command runs. */
  exitCode?: number;
  stdout: string;
  stderr: string;
}

const maxChars = 20_000;
const reportMs = 100;
const gap = "\n[…]\n";

/** Errors are mostly at the end of long output, and what was asked for at its start. */
function bounded(text: string): string {
  return text.length <= maxChars + gap.length
    ? text
    : (text.slice(0, maxChars / 4) + gap + text.slice(-maxChars * 0.75)).toWellFormed();
}

export async function runCommand(
  sandbox: Sandbox,
  command: string,
  abortSignal: AbortSignal,
  report: (soFar: CommandResult) => void,
): Promise<CommandResult> {
  if (!sandbox.spawn) {
    const { exitCode, stdout, stderr } = await sandbox.run({ command, abortSignal });
    return { exitCode, stdout: bounded(stdout), stderr: bounded(stderr) };
  }
  const process = await sandbox.spawn({ command, abortSignal });
  const kill = () => void Promise.resolve(process.kill()).catch(() => {});
  if (abortSignal.aborted) kill();
  abortSignal.addEventListener("abort", kill, { once: true });
  const output = { stdout: "", stderr: "" };
  let timer: ReturnType<typeof setTimeout> | undefined;
  const read = async (name: keyof typeof output) => {
    const decoder = new TextDecoder();
    for await (const bytes of process[name]) {
      output[name] = bounded(output[name] + decoder.decode(bytes, { stream: true }));
      timer ??= setTimeout(() => {
        timer = undefined;
        report({ ...output });
      }, reportMs);
    }
  };
  try {
    const [{ exitCode }] = await Promise.all([process.wait(), read("stdout"), read("stderr")]);
    return { exitCode, ...output };
  } finally {
    clearTimeout(timer ?? null);
    abortSignal.removeEventListener("abort", kill);
  }
}

import type { Experimental_SandboxProcess, Experimental_SandboxSession } from "@ai-sdk/provider-utils";
import type { AgentContext, MaybePromise } from "../../agent/define/context.ts";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { resourceClosers } from "../../agent/tools/resources.ts";
import { runOf } from "../../agent/tools/tool-context.ts";
import { attachmentsOf } from "../../agent/tools/workspace.ts";
import { newId } from "../../protocol/ids.ts";
import { identityOf } from "../../protocol/messages.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";

/** The part of the AI SDK's sandbox session that the tools use, and what a sandbox may have beyond it. */
export interface Sandbox extends Pick<Experimental_SandboxSession, "readBinaryFile" | "writeBinaryFile" | "run"> {
  /** Without it, a command's output comes all at its end. */
  spawn?(options: { command: string; abortSignal?: AbortSignal }): PromiseLike<Experimental_SandboxProcess>;
  getPortUrl?(options: { port: number }): MaybePromise<string>;
  destroy?(): MaybePromise<unknown>;
  stop?(): MaybePromise<unknown>;
}

export interface SandboxContext extends AgentContext {
  /** Names the chat's own sandbox. It stays the same after a crash, and when a guest signs in. */
  sandboxId: string;
}

export interface SandboxOptions {
  /** Gives the sandbox with that id, making it if there is none. It is called for each tool call. */
  open(context: SandboxContext): MaybePromise<Sandbox>;
  /** Called when the chat is erased. Default: the session's `destroy`, or else its `stop`. */
  close?(context: SandboxContext): MaybePromise<unknown>;
  /** Tells several kinds of sandbox in one Worker apart. */
  name?: string;
  /** Whether commands and writes wait for approval. Default: false. */
  needsApproval?: boolean;
  /** For one command. Default: five minutes. */
  timeoutMs?: number;
}

const kindOf = ({ name = "" }: SandboxOptions) => `sandbox:${name}`;
const copiedList = "attachments/.copied";

export function closeOnErasure(options: SandboxOptions): void {
  resourceClosers.set(kindOf(options), async (sandboxId, context) => {
    if (options.close) return void (await options.close({ ...context, sandboxId }));
    const sandbox = await options.open({ ...context, sandboxId });
    await (sandbox.destroy ?? sandbox.stop)?.call(sandbox);
  });
}

/** The chat's sandbox, with the chat's attachments in it. */
export async function openSandbox(options: SandboxOptions, context: ToolContext): Promise<Sandbox> {
  const { env, user, chatId, isShared, state } = context;
  const sandbox = await options.open({
    env,
    user,
    chatId,
    isShared,
    state,
    context: context.context,
    sandboxId: sandboxIdOf(options, context),
  });
  await copyAttachments(sandbox, context);
  return sandbox;
}

/** It is stored before the sandbox is made, so that no crash can leave one that nobody closes. */
function sandboxIdOf(options: SandboxOptions, context: ToolContext): string {
  const resources = runOf(context)?.host.services.resources;
  if (!resources) return `sandbox-${fingerprintOf([identityOf(context.user), context.chatId])}`;
  const known = resources.find(kindOf(options));
  const id = known ?? newId("sandbox").replace("_", "-");
  if (!known) resources.keep({ kind: kindOf(options), id, lasts: "chat" });
  return id;
}

/** The sandbox itself lists what it has got, so one that has lost its files gets them again. */
async function copyAttachments(sandbox: Sandbox, context: ToolContext): Promise<void> {
  const services = runOf(context)?.host.services;
  const attachments = services ? attachmentsOf(services) : [];
  if (attachments.length === 0) return;
  const copied = new TextDecoder().decode((await sandbox.readBinaryFile({ path: copiedList })) ?? undefined);
  const missing = attachments.filter(({ url }) => !copied.includes(String(url.split("/").at(-1)))).reverse();
  for (const { name, file } of missing) {
    const path = `attachments/${name.replace(/[/\\\p{Cc}]|^\./gu, "_")}`;
    await sandbox.writeBinaryFile({ path, content: file.read() });
  }
  const list = copied + missing.map(({ url }) => `${url.split("/").at(-1)}\n`).join("");
  if (missing.length > 0) await sandbox.writeBinaryFile({ path: copiedList, content: new TextEncoder().encode(list) });
}

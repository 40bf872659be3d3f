import type { StoredFile } from "../../models/large-files.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { attachmentKeyOf, nameField } from "../guardrails/client-fields.ts";
import type { RunServices } from "../loop/run-host.ts";
import { internalEventsOf } from "../record/message-record.ts";
import { verdictOf } from "../record/passed-input.ts";

/** A chat's text files: what tools have written, and beneath that the user's text attachments. */
export interface Workspace {
  list(): Promise<string[]>;
  read(name: string): Promise<string | undefined>;
  /** Takes effect at once, for every branch of the chat. Null removes the file. */
  write(name: string, text: string | null): Promise<void>;
}

/** Where a host keeps what was written. */
export interface WorkspaceStore {
  all(): Map<string, StoredFile>;
  put(name: string, bytes: Uint8Array | null): void;
}

const messagesSearched = 200;

/** The files that people have attached, the newest first, as the input guardrails have left them. */
export function attachmentsOf(services: RunServices): { name: string; url: string; file: StoredFile }[] {
  const records = Array.from(Iterator.from(services.conversation()).take(messagesSearched));
  const verdicts = new Map(
    records
      .toReversed()
      .flatMap((record) => internalEventsOf(record, "field-verdict").map(({ key, verdict }) => [key, verdict])),
  );
  return records.flatMap((record) => {
    const inputs = [record.message, ...record.message.parts.filter((part) => part.type === "steering-message")];
    const parts = inputs
      .reverse()
      .flatMap(({ id, parts }) => (verdictOf(record, id)?.block === undefined ? parts : []));
    return parts.flatMap((part) => {
      const file = part.type === "file" && !part.providerMetadata?.perdure && services.findFile(part.url);
      if (!file || part.type !== "file") return [];
      const [onText, onName] = [attachmentKeyOf(part.url), nameField(part.filename ?? "").key].map((key) =>
        verdicts.get(key),
      );
      if (onText?.block !== undefined) return [];
      const name = (onName?.block === undefined && (onName?.rewrite ?? part.filename)) || "attachment.txt";
      const bytes = onText?.rewrite === undefined ? undefined : new TextEncoder().encode(onText.rewrite);
      return {
        name,
        url: part.url,
        file: bytes ? { mediaType: "text/plain", size: bytes.length, read: () => bytes } : file,
      };
    });
  });
}

/** `written` collects what is written through it. */
export function workspaceOf(services: RunServices, written?: Map<string, Uint8Array | null>): Workspace {
  function files(): Map<string, StoredFile> {
    const all = new Map(services.workspace.all());
    for (const { name, file } of attachmentsOf(services)) {
      const text = file.mediaType.startsWith("text/") ? file : file.findText?.();
      if (text && !all.has(name)) all.set(name, text);
    }
    return all;
  }

  return {
    list: async () => [...files().keys()].sort(),
    async read(name) {
      const file = files().get(name);
      const bytes = file?.read();
      if (!bytes) return undefined;
      return services.workspace.all().has(name)
        ? new TextDecoder("utf-8", { fatal: false, ignoreBOM: true }).decode(bytes)
        : decodeText(bytes)?.text.replace(/\r\n?/g, "\n");
    },
    async write(name, text) {
      const bytes = text === null ? null : new TextEncoder().encode(text);
      const others = [...services.workspace.all()].filter(([other]) => other !== name);
      const size = others.reduce((sum, [, file]) => sum + file.size, bytes?.length ?? 0);
      if (!/^[^\p{Cc}]{1,200}$/u.test(name)) throw new Error("A file's name has 1 to 200 characters.");
      if (bytes && (others.length >= fixedLimits.workspaceFiles || size > fixedLimits.workspaceBytes)) {
        throw new Error(
          `A chat's workspace holds ${fixedLimits.workspaceFiles} files and ${fixedLimits.workspaceBytes / 2 ** 20} MB at most.`,
        );
      }
      services.workspace.put(name, bytes);
      written?.set(name, bytes);
    },
  };
}

import type { StoredFile } from "../../models/large-files.ts";
import { decodeText } from "../../protocol/decode-text.ts";
import { limits } from "../../protocol/limits.ts";
import type { RunServices } from "../loop/run-host.ts";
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

export function workspaceOf(services: RunServices): Workspace {
  function files(): Map<string, StoredFile> {
    const all = new Map(services.workspace.all());
    for (const record of Iterator.from(services.conversation()).take(messagesSearched)) {
      const inputs = [record.message, ...record.message.parts.filter((part) => part.type === "steering-message")];
      for (const { id, parts } of inputs.reverse()) {
        for (const part of verdictOf(record, id)?.block === undefined ? parts : []) {
          const file = part.type === "file" ? services.findFile(part.url) : undefined;
          const name = ("filename" in part && part.filename) || "attachment.txt";
          if (file?.mediaType.startsWith("text/") && !all.has(name)) all.set(name, file);
        }
      }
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
        ? new TextDecoder().decode(bytes)
        : decodeText(bytes)?.text.replace(/\r\n?/g, "\n");
    },
    async write(name, text) {
      const bytes = text === null ? null : new TextEncoder().encode(text);
      const others = [...services.workspace.all()].filter(([other]) => other !== name);
      const size = others.reduce((sum, [, file]) => sum + file.size, bytes?.length ?? 0);
      if (!/^[^\p{Cc}]{1,200}$/u.test(name)) throw new Error("A file's name has 1 to 200 characters.");
      if (bytes && (others.length >= limits.workspaceFiles || size > limits.workspaceBytes)) {
        throw new Error(
          `A chat's workspace holds ${limits.workspaceFiles} files and ${limits.workspaceBytes / 2 ** 20} MB at most.`,
        );
      }
      services.workspace.put(name, bytes);
    },
  };
}

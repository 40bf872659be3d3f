import type { FileUIPart } from "ai";
import type { Slot } from "../../src/client/storage.ts";
import { clientLimits } from "../../src/protocol/client-limits.ts";
import { invalid } from "../../src/protocol/errors.ts";
import type { UserPart } from "../../src/protocol/messages.ts";
import type { Strings } from "./strings.ts";

/** The message that is being written in one chat. Its text outlives a reload. */
export class Draft {
  files: FileUIPart[] = [];
  /** How many files are still being read. */
  reading = 0;
  #text = "";
  #kept?: Slot<string>;

  keepIn(kept: Slot<string>): void {
    this.#kept = kept;
    this.text = (kept.get() ?? "") + this.#text;
  }

  get text(): string {
    return this.#text;
  }

  set text(text: string) {
    this.#text = text;
    this.#kept?.set(text || undefined);
  }

  get isReady(): boolean {
    return this.reading === 0 && (this.#text.trim() !== "" || this.files.length > 0);
  }

  /** Throws a sentence for the person if the file cannot be attached. */
  async attach(file: File, strings: Strings): Promise<void> {
    const about = (text: string) => invalid(text.replace("{name}", () => file.name));
    if (this.files.length + this.reading >= clientLimits.filesPerMessage) throw about(strings.tooManyFiles);
    if (file.size > clientLimits.fileBytes) throw about(strings.fileTooLarge);
    const reader = new FileReader();
    this.reading++;
    reader.readAsDataURL(file);
    await new Promise((resolve) => reader.addEventListener("loadend", resolve));
    this.reading--;
    if (typeof reader.result !== "string") throw about(strings.fileUnreadable);
    this.files = [...this.files, { type: "file", filename: file.name, mediaType: file.type, url: reader.result }];
  }

  take(): UserPart[] {
    const text = this.#text.trim();
    const parts: UserPart[] = [...this.files, ...(text ? [{ type: "text" as const, text }] : [])];
    this.text = "";
    this.files = [];
    return parts;
  }

  /** A message that was refused comes back, in front of whatever has been written since. */
  putBack(parts: UserPart[]): void {
    const texts = parts.flatMap((part) => (part.type === "text" ? part.text : []));
    this.text = [...texts, this.#text].filter(Boolean).join("\n");
    this.files = [...parts.filter((part) => part.type === "file"), ...this.files];
  }
}

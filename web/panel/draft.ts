import type { FileUIPart } from "ai";
import type { StoredValue } from "../../src/client/storage.ts";
import { clientLimits } from "../../src/protocol/client-limits.ts";
import { invalid } from "../../src/protocol/errors.ts";
import type { UserPart } from "../../src/protocol/messages.ts";
import { loadLazyModule } from "./load-lazy-module.ts";
import type { Strings } from "./strings.ts";
import { withName } from "./strings.ts";

const largePhotoBytes = 1_500_000;

/** The message that is being written in one chat. Its text outlives a reload. */
export class Draft {
  files: FileUIPart[] = [];
  /** How many files are still being read. */
  pendingReads = 0;
  #text = "";
  #stored?: StoredValue<string>;

  persistTo(stored: StoredValue<string>): void {
    this.#stored = stored;
    this.text = (stored.get() ?? "") + this.#text;
  }

  get text(): string {
    return this.#text;
  }

  set text(text: string) {
    this.#text = text;
    this.#stored?.set(text || undefined);
  }

  get isReady(): boolean {
    return this.pendingReads === 0 && (this.#text.trim() !== "" || this.files.length > 0);
  }

  /** Throws an error whose message is fit to show if the file cannot be attached. */
  async attach(given: File, strings: Strings): Promise<void> {
    const fileError = (text: string) => invalid(withName(text, given.name));
    if (this.files.length + this.pendingReads >= clientLimits.filesPerMessage) throw fileError(strings.tooManyFiles);
    const isForeignImage = /image\/(hei|avif|bmp|tiff)|\.hei[cf]$/i.test(`${given.type} ${given.name}`);
    let file = given;
    if (isForeignImage || (/^image\/(jpeg|png|webp)/.test(given.type) && given.size > largePhotoBytes)) {
      this.pendingReads++;
      file = (await loadLazyModule("photo").then(({ scaleDown }) => scaleDown(given), console.error)) ?? given;
      this.pendingReads--;
      if (isForeignImage && file === given) throw fileError(strings.imageUnreadable);
    }
    if (file.size > clientLimits.fileBytes) throw fileError(strings.fileTooLarge);
    const reader = new FileReader();
    this.pendingReads++;
    reader.readAsDataURL(file);
    await new Promise((resolve) => reader.addEventListener("loadend", resolve));
    this.pendingReads--;
    if (typeof reader.result !== "string") throw fileError(strings.fileUnreadable);
    this.files = [...this.files, { type: "file", filename: file.name, mediaType: file.type, url: reader.result }];
  }

  take(): UserPart[] {
    const text = this.#text.trim();
    const parts: UserPart[] = [...this.files, ...(text ? [{ type: "text" as const, text }] : [])];
    this.text = "";
    this.files = [];
    return parts;
  }

  /** Puts a refused message back, in front of whatever has been typed since. */
  restore(parts: UserPart[]): void {
    const texts = parts.flatMap((part) => (part.type === "text" ? part.text : []));
    this.text = [...texts, this.#text].filter(Boolean).join("\n");
    this.files = [...parts.filter((part) => part.type === "file"), ...this.files];
  }
}

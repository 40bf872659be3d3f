import type { Caller } from "../../agent/record/internal-event.ts";
import { conflict } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { checkLength } from "../../protocol/parse-message.ts";
import type { StaffNote } from "../../protocol/staff.ts";
import type { Blobs } from "../../session/store/blobs.ts";
import { staffMemberOf } from "./identify-staff.ts";

// Notes are stored beside a chat's files, where they move and are erased with it. No event, prompt or export reads there.
const prefix = "staff-note:";
const maxNotes = 200;
const maxNoteChars = 10_000;

/** A chat's notes, oldest first. */
export class Notes {
  readonly #blobs: Blobs;
  #all?: StaffNote[];

  constructor(blobs: Blobs) {
    this.#blobs = blobs;
  }

  all(): StaffNote[] {
    this.#all ??= this.#blobs
      .idsStartingWith(prefix)
      .sort()
      .map((id) => JSON.parse(new TextDecoder().decode(this.#blobs.find(id)?.read())));
    return this.#all;
  }

  /** A decision is always recorded, so only what people write is checked. */
  checkRoom(text: string): void {
    checkLength("The note", text.length, maxNoteChars);
    if (this.all().filter(({ decision }) => !decision).length >= maxNotes)
      throw conflict(`A chat can have ${maxNotes} notes at most.`);
  }

  add(caller: Caller, content: Pick<StaffNote, "text" | "decision">): void {
    const note = { id: newId("note"), at: Date.now(), author: staffMemberOf(caller), ...content };
    const position = String(this.all().length).padStart(6, "0");
    this.#blobs.put(prefix + position, new TextEncoder().encode(JSON.stringify(note)), "application/json");
    this.all().push(note);
  }
}

import { staffMemberOf } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { conflict } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import { checkLength } from "../../protocol/parse-message.ts";
import type { StaffNote } from "../../protocol/staff.ts";
import type { Blobs } from "../store/blobs.ts";

// Notes are stored beside a chat's files, where they move and are erased with it. Only staff are shown them.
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

  planNote(caller: Caller, text: string): () => undefined {
    checkLength("The note", text.length, maxNoteChars);
    if (this.all().filter(({ decision }) => !decision).length >= maxNotes)
      throw conflict(`A chat can have ${maxNotes} notes at most.`);
    return () => void this.#add(caller, { text });
  }

  /** A decision is always recorded, and with its call, as the visitor can delete the reply that has that. */
  addDecision(caller: Caller, call: ToolPart, { approvalId, approved, reason = "" }: ParsedCommandOf<"approve">): void {
    const input = JSON.stringify(call.input ?? null).length <= maxNoteChars ? call.input : undefined;
    this.#add(caller, {
      text: reason,
      decision: { approvalId, approved, toolName: toolNameOf(call), title: call.title, input },
    });
  }

  #add(caller: Caller, content: Pick<StaffNote, "text" | "decision">): void {
    const note = { id: newId("note"), at: Date.now(), author: staffMemberOf(caller), ...content };
    const position = String(this.all().length).padStart(6, "0");
    this.#blobs.put(prefix + position, new TextEncoder().encode(JSON.stringify(note)), "application/json");
    this.all().push(note);
  }
}

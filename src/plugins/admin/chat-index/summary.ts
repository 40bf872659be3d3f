import { type Feedback, fold, type IndexedChat, type Need, type Status } from "../../../plugin-api/index.ts";

/** Running totals by name: the fields of `DailyFigures`, and `failed:CODE`. */
export type Counts = Record<string, number>;

/** A chat as it stands. Its counts are its own totals, so one report makes up for any that were lost. */
export interface IndexReport {
  chat: IndexedChat;
  counts: Counts;
  /** The chat's first cursor. Missing before format 3, in which `generation` was that. */
  birth?: number;
  /** Tells it from an erased one with the same id. */
  generation: number;
  /** Its cursor, which tells a late report from a newer one. */
  revision: number;
}

export interface ChatFilter {
  needs?: Need | "any";
  status?: Status;
  rating?: Feedback["rating"];
  agent?: string;
  user?: string;
  gaps?: "any";
  q?: string;
}

/** Where a chat stands in the list, whose order is that of these texts, falling. */
export function positionOf(at: number, id: string): string {
  return `${String(at).padStart(15, "0")}-${id}`;
}

export function timeOf(position: string): number {
  return Number(position.slice(0, 15));
}

export function idIn(position: string): string {
  return position.slice(16);
}

// No searched word can hold a tab, so a visitor's text cannot pose as a tag.
const tag = (name: string, value: string) => `\t${name}=${encodeURIComponent(value.toWellFormed())}\t`;
const wordsIn = (text: string) =>
  fold(text)
    .split(/[\s"]+/)
    .map((word) => word.replace(/^\p{P}{1,9}|\p{P}{1,9}$/gu, "") || word)
    .filter(Boolean);

/** All that a filter can ask of a chat, as one line of text. */
export function termsOf({
  needs,
  status,
  ratings,
  agent,
  owner,
  title,
  question,
  person,
  chatId,
  gaps,
}: IndexedChat): string {
  const tags = [
    ...(needs.length > 0 ? [...needs, "any"] : []).map((need) => tag("needs", need)),
    ...Object.entries(ratings).flatMap(([rating, count]) => (count > 0 ? tag("rating", rating) : [])),
    ...(gaps ? [tag("gaps", "any")] : []),
    tag("status", status),
    tag("agent", agent),
    tag("user", owner.id),
  ];
  const words = new Set(
    wordsIn(
      [title, question, owner.kind === "guest" ? "guest" : "", owner.id, chatId, ...Object.values(person)].join(" "),
    ),
  );
  return [...words].join(" ") + tags.join("");
}

/** A line matches if it holds all of these. */
export function needlesOf({ q = "", ...tags }: ChatFilter): { tags: string[]; words: string[] } {
  return { tags: Object.entries(tags).map(([name, value]) => tag(name, value)), words: wordsIn(q).slice(0, 10) };
}

export function matches(terms: string, { tags, words }: ReturnType<typeof needlesOf>): boolean {
  const text = terms.slice(0, terms.indexOf("\t"));
  return tags.every((needle) => terms.includes(needle)) && words.every((word) => text.includes(word));
}

export function addCounts(a: Counts, b: Counts, factor = 1): Counts {
  const sum = { ...a };
  for (const [name, count] of Object.entries(b)) sum[name] = (sum[name] ?? 0) + factor * count;
  return Object.fromEntries(Object.entries(sum).filter(([, count]) => count !== 0));
}

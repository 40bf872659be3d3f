import { type ChatEvent, type Chunk, isDataChunk } from "../../protocol/events.ts";

export type Delta = Extract<Chunk, { type: `${string}-delta` }>;

/** An event; a run of deltas as one, with the length of each; or a count of cursors that stand for nothing. */
export type Packed = ChatEvent | [Delta, number[]] | number;

export function isPlainDelta(event: ChatEvent): event is Delta {
  return event.type.endsWith("-delta") && !("providerMetadata" in event);
}

export function continues(first: Delta, next: Delta): boolean {
  const target = (delta: Delta) => (delta.type === "tool-input-delta" ? delta.toolCallId : delta.id);
  return first.type === next.type && target(first) === target(next);
}

export function textIn(delta: Delta): string {
  return delta.type === "tool-input-delta" ? delta.inputTextDelta : delta.delta;
}

export function withText(delta: Delta, text: string): Delta {
  return delta.type === "tool-input-delta" ? { ...delta, inputTextDelta: text } : { ...delta, delta: text };
}

/** Makes events small without changing what each cursor stands for. Null is a cursor with no event. */
export function pack(events: (ChatEvent | null)[]): Packed[] {
  const packed: Packed[] = [];
  for (const event of withoutSuperseded(events)) {
    const last = packed.at(-1);
    if (event === null) {
      if (typeof last === "number") packed[packed.length - 1] = last + 1;
      else packed.push(1);
    } else if (!isPlainDelta(event)) {
      packed.push(event);
    } else if (Array.isArray(last) && continues(last[0], event)) {
      last[0] = withText(event, textIn(last[0]) + textIn(event));
      last[1].push(textIn(event).length);
    } else {
      packed.push([event, [textIn(event).length]]);
    }
  }
  return packed;
}

/** One item for each cursor, as it was sent. */
export function unpack(packed: Packed[]): (ChatEvent | null)[] {
  return packed.flatMap((item) => {
    if (typeof item === "number") return new Array<null>(item).fill(null);
    if (!Array.isArray(item)) return item;
    const [delta, lengths] = item;
    let end = 0;
    return lengths.map((length) => {
      end += length;
      return withText(delta, textIn(delta).slice(end - length, end));
    });
  });
}

/** The same message from fewer events: deltas stay joined. */
export function unpackJoined(packed: Packed[]): ChatEvent[] {
  return packed.flatMap((item) => (typeof item === "number" ? [] : Array.isArray(item) ? item[0] : item));
}

/** Drops transient parts, and updates that a later one replaces. The first stays, as it gives a part its place. */
function withoutSuperseded(events: (ChatEvent | null)[]): (ChatEvent | null)[] {
  const kept = [...events];
  const replaceable = new Map<string, number | undefined>();
  for (const [index, event] of events.entries()) {
    if (!event) continue;
    if (event.type === "reset-step") replaceable.clear();
    let target: string | undefined;
    if (isDataChunk(event) && event.transient) kept[index] = null;
    else if (isDataChunk(event) && event.id !== undefined) target = JSON.stringify([event.type, event.id]);
    else if (event.type === "tool-output-available") target = event.toolCallId;
    if (target === undefined) continue;
    const replaced = replaceable.get(target);
    if (replaced !== undefined) kept[replaced] = null;
    replaceable.set(target, replaceable.has(target) ? index : undefined);
  }
  return kept;
}

import { isRecord } from "../protocol/is-record.ts";

// A provider's package checks each event against a schema and passes it through five streams, which costs far more than
// reading it. So events that only add to the same text become one before it sees them.

type Json = Record<string, unknown>;

/** An event that holds nothing but more of one text. */
interface TextEvent {
  /** The lines before its data. */
  head: string;
  data: Json;
  /** The text is `holder[field]`. */
  holder: Json;
  field: string;
  /** The same for events that continue each other. */
  target: string;
}

type TextPlace = Pick<TextEvent, "holder" | "field"> & { ids: unknown[] };

const isEmpty = (value: unknown) => value == null || value === "" || (Array.isArray(value) && value.length === 0);

function inChatCompletions({ id, choices, error }: Json): TextPlace | undefined {
  const [choice, other] = Array.isArray(choices) ? choices : [];
  if (other || error !== undefined || !isRecord(choice) || !isRecord(choice.delta)) return undefined;
  const { index, delta: holder, ...rest } = choice;
  const [field = "", second] = Object.keys(holder).filter((name) => name !== "role" && !isEmpty(holder[name]));
  const isText = ["content", "reasoning_content", "reasoning"].includes(field);
  return isText && !second && Object.values(rest).every(isEmpty) ? { holder, field, ids: [id, index] } : undefined;
}

function inResponses(data: Json): TextPlace | undefined {
  const isText = data.type === "response.output_text.delta" || data.type === "response.reasoning_summary_text.delta";
  const ids = [data.type, data.item_id, data.content_index, data.summary_index];
  return isText && isEmpty(data.logprobs) ? { holder: data, field: "delta", ids } : undefined;
}

function inAnthropic({ type, index, delta: holder }: Json): TextPlace | undefined {
  if (type !== "content_block_delta" || !isRecord(holder)) return undefined;
  const field = holder.type === "text_delta" ? "text" : holder.type === "thinking_delta" && "thinking";
  return field ? { holder, field, ids: [index] } : undefined;
}

function readTextEvent(event: string): TextEvent | undefined {
  const [, head = "", json] = /^(event: .*\n)?data: ?(\{.*)$/.exec(event) ?? [];
  let data: Json;
  try {
    if (json === undefined) return undefined;
    data = JSON.parse(json);
  } catch {
    return undefined;
  }
  const place = inChatCompletions(data) ?? inResponses(data) ?? inAnthropic(data);
  if (!place || typeof place.holder[place.field] !== "string") return undefined;
  const { holder, field, ids } = place;
  return { head, data, holder, field, target: `${head} ${field} ${ids} ${Object.keys(data)}` };
}

/** Takes a stream of server-sent events piece by piece. It holds nothing back, and leaves alone what it does not know. */
export class TextEventJoiner {
  /** Whether the last whole event was text, so that more is likely to follow. */
  isInText = false;
  #isBetweenEvents = true;

  join(piece: string): string {
    const events = piece.split("\n\n");
    const unfinished = events.pop() ?? "";
    const joined: (string | TextEvent)[] = [];
    for (const [index, event] of events.entries()) {
      const text = index > 0 || this.#isBetweenEvents ? readTextEvent(event) : undefined;
      const before = joined.at(-1);
      // The later event stays, as it has the later count of tokens.
      if (text && typeof before === "object" && before.target === text.target) {
        text.holder[text.field] = `${before.holder[before.field]}${text.holder[text.field]}`;
        joined.pop();
      }
      joined.push(text ?? event);
      this.isInText = text !== undefined && text.holder[text.field] !== "";
    }
    if (piece) this.#isBetweenEvents = unfinished === "";
    const write = (event: string | TextEvent) =>
      typeof event === "string" ? event : `${event.head}data: ${JSON.stringify(event.data)}`;
    return [...joined.map(write), unfinished].join("\n\n");
  }
}

import { event } from "../../support/provider/pieces.ts";

/** An output item, with the events that come between its start and its end. They get its id and index. */
export function streamed(item, between, ending = {}) {
  const at = { item_id: item.id, output_index: 50 };
  return [
    { type: "response.output_item.added", ...at, item },
    ...between.map(({ type, ...fields }) => ({ type: `response.${type}`, ...at, ...fields })),
    { type: "response.output_item.done", ...at, item: { ...item, ...ending } },
  ].map(event);
}

export const message = (id, between, fields = {}) =>
  streamed({ type: "message", role: "assistant", id, ...fields }, between);
export const says = (delta) => ({ type: "output_text.delta", delta });

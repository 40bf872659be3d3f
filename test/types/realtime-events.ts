import type {
  RealtimeClientEvent,
  RealtimeResponseCreateParamsWithReferencesParam,
  RealtimeResponseStatus,
  RealtimeServerEvent,
} from "openai/resources/realtime/realtime";

// What the stand-in for the Realtime API says and expects. It is here so that it is checked against OpenAI's own types.

const at = (response_id: string) => ({
  event_id: "e",
  response_id,
  item_id: `item_${response_id}`,
  output_index: 0,
  content_index: 0,
});

export const serverEvents = {
  speechStarted: () => ({ type: "input_audio_buffer.speech_started", event_id: "e", item_id: "i", audio_start_ms: 0 }),
  committed: (item_id: string) => ({ type: "input_audio_buffer.committed", event_id: "e", item_id }),
  transcript: (item_id: string, transcript: string) => ({
    type: "conversation.item.input_audio_transcription.completed",
    event_id: "e",
    item_id,
    content_index: 0,
    transcript,
    usage: { type: "duration", seconds: 1 },
  }),
  transcriptFailed: (item_id: string, error: { type: string; code: string; message: string }) => ({
    type: "conversation.item.input_audio_transcription.failed",
    event_id: "e",
    item_id,
    content_index: 0,
    error,
  }),
  created: (id: string, metadata: Record<string, string>) => ({
    type: "response.created",
    event_id: "e",
    response: { id, metadata },
  }),
  audio: (id: string, delta: string) => ({ type: "response.output_audio.delta", ...at(id), delta }),
  words: (id: string, delta: string) => ({ type: "response.output_audio_transcript.delta", ...at(id), delta }),
  call: (id: string, name: string, text: string) => ({
    type: "response.function_call_arguments.done",
    ...at(id),
    call_id: `call_${id}`,
    name,
    arguments: text,
  }),
  done: (id: string, status: RealtimeResponseStatus["type"], details?: RealtimeResponseStatus) => ({
    type: "response.done",
    event_id: "e",
    response: {
      id,
      status,
      status_details: { type: status, ...details },
      usage: { input_tokens: 10, output_tokens: 5 },
    },
  }),
} satisfies Record<string, (...values: never[]) => RealtimeServerEvent>;

const format = { type: "audio/pcm", rate: 24_000 } as const;

export const expectedSession = {
  type: "session.update",
  session: {
    type: "realtime",
    model: "gpt-realtime-2.1",
    output_modalities: ["audio"],
    audio: {
      input: {
        format,
        transcription: { model: "gpt-realtime-whisper" },
        turn_detection: { type: "server_vad", create_response: false, interrupt_response: false },
      },
      output: { format },
    },
  },
} satisfies RealtimeClientEvent;

export const expectedAfterRefund = {
  type: "response.create",
  response: {
    conversation: "none",
    tool_choice: "auto",
    tools: [{ type: "function", name: "work" }],
    input: [
      { type: "message", role: "user", content: [{ type: "input_text", text: "Refund it" }] },
      { type: "message", role: "assistant", content: [{ type: "output_text", text: "One moment." }] },
      { type: "function_call", call_id: "call_0", name: "refund", arguments: "{}" },
      { type: "function_call_output", call_id: "call_0", output: '{"type":"text","value":"done"}' },
    ],
  },
} satisfies RealtimeClientEvent;

type ResponseParams = RealtimeResponseCreateParamsWithReferencesParam;
type Item = NonNullable<ResponseParams["input"]>[number];
type FieldsByType<UNION extends { type?: string }> = {
  [TYPE in NonNullable<UNION["type"]>]?: (keyof Extract<UNION, { type?: TYPE }>)[];
};

/** The events, items and fields that the stand-ins take. Each name must be one of OpenAI's. */
const known = {
  events: {
    "session.update": ["type", "session"],
    "input_audio_buffer.append": ["type", "audio"],
    "response.create": ["type", "event_id", "response"],
    "response.cancel": ["type", "response_id"],
  } satisfies FieldsByType<RealtimeClientEvent>,
  response: [
    "conversation",
    "metadata",
    "instructions",
    "input",
    "tools",
    "tool_choice",
  ] satisfies (keyof ResponseParams)[],
  items: {
    message: ["type", "role", "content"],
    function_call: ["type", "call_id", "name", "arguments"],
    function_call_output: ["type", "call_id", "output"],
    item_reference: ["type", "id"],
  } satisfies FieldsByType<Item>,
};

/** What the API would refuse an event for. `committed` has the items of speech that the session has made. */
export function checkClientEvent(event: { type: string; response?: ResponseParams }, committed: string[]): string[] {
  const unknownIn = (value: object, fields: string[] = []) =>
    Object.keys(value).flatMap((name) => (fields.includes(name) ? [] : `Unknown parameter "${name}"`));
  const { input = [], ...response } = event.response ?? {};
  return [
    ...unknownIn(event, known.events[event.type as keyof typeof known.events]),
    ...unknownIn(response, known.response),
    ...input.flatMap((item) => unknownIn(item, known.items[item.type as keyof typeof known.items])),
    ...input.flatMap((item) =>
      item.type === "item_reference" && !committed.includes(item.id) ? `No item "${item.id}"` : [],
    ),
  ];
}

// In the published package, this file holds a copy of what it names. See .scripts/inline-providers.mjs.
export { JsonToSseTransformStream, parsePartialJson, UI_MESSAGE_STREAM_HEADERS, wrapLanguageModel } from "ai";

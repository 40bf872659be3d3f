import { demand } from "./refusal.ts";

const statuses = {
  400: "INVALID_ARGUMENT",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "NOT_FOUND",
  429: "RESOURCE_EXHAUSTED",
  503: "UNAVAILABLE",
  504: "DEADLINE_EXCEEDED",
};
const finishReasons = { stop: "STOP", tool_calls: "STOP", length: "MAX_TOKENS", content_filter: "SAFETY" };
const skipSentinels = ["skip_thought_signature_validator", "context_engineering_is_the_way_to_go"];
const rpcType = (name) => `type.googleapis.com/google.rpc.${name}`;
const having = (field, content) => content?.parts.filter((part) => part[field]) ?? [];

function errorBody(code, message, { retryAfter, reason } = {}) {
  const details = [
    ...(reason ? [{ "@type": rpcType("ErrorInfo"), reason, domain: "googleapis.com" }] : []),
    ...(retryAfter ? [{ "@type": rpcType("RetryInfo"), retryDelay: `${retryAfter}s` }] : []),
  ];
  return { error: { code, message, status: statuses[code] ?? "INTERNAL", ...(details.length > 0 && { details }) } };
}

/** The Gemini API. It remembers the signatures that it has given. */
export function createGoogle() {
  const signatures = new Set(skipSentinels);
  return {
    keysOf: (headers, url) => [headers.get("x-goog-api-key"), url.searchParams.get("key")],
    badKey: [400, "API key not valid. Please pass a valid API key.", { reason: "API_KEY_INVALID" }],
    errorBody,
    tellsWaitInBody: true,
    accept(body, _headers, newId) {
      checkTurns(body.contents);
      const signsCalls = !/^gemini-[12]\b/.test(body.model);
      checkSignatures(body.contents, signatures, signsCalls);
      return {
        ...encoder(newId, body.model),
        observe({ candidates }) {
          for (const part of candidates?.[0].content?.parts ?? []) signatures.add(part.thoughtSignature);
        },
      };
    },
  };
}

function checkTurns(contents) {
  demand(contents.length > 0, "* GenerateContentRequest.contents: contents is not specified");
  for (const [index, content] of contents.entries()) {
    demand(
      content.parts.length > 0,
      `* GenerateContentRequest.contents[${index}].parts: contents.parts must not be empty.`,
    );
    const calls = having("functionCall", content);
    const inOrder = "Please ensure that function response turn comes immediately after a function call turn.";
    if (having("functionResponse", content).length > 0)
      demand(having("functionCall", contents[index - 1]).length > 0, inOrder);
    if (calls.length === 0) continue;
    demand(
      contents[index - 1]?.role === "user",
      "Please ensure that function call turn comes immediately after a user turn or after a function response turn.",
    );
    const responses = having("functionResponse", contents[index + 1]);
    demand(responses.length > 0, inOrder);
    demand(
      responses.length === calls.length,
      "Please ensure that the number of function response parts is equal to the number of function call parts of the function call turn.",
    );
  }
  demand(contents.at(-1).role === "user", "Requests ending with a model turn are not supported.");
}

function checkSignatures(contents, signatures, signsCalls) {
  // The current turn starts at the last message that the user wrote. Only the first call of each step is signed.
  const start = contents.findLastIndex(
    (content) => content.role === "user" && having("functionResponse", content).length === 0,
  );
  for (const content of contents.slice(start + 1)) {
    for (const part of having("thoughtSignature", content))
      demand(signatures.has(part.thoughtSignature), "Corrupted thought signature.");
    const [first] = having("functionCall", content);
    demand(
      !signsCalls || !first || first.thoughtSignature,
      `Function call is missing a thought_signature in functionCall parts. Additional data, function call \`default_api:${first?.functionCall.name}\`.`,
    );
  }
}

function encoder(newId, modelVersion) {
  const responseId = newId("response");
  let signature: string | undefined;
  let hasCalled = false;
  let tokens = 0;
  const chunk = (part, fields = {}) => ({
    candidates: [{ content: { role: "model", parts: [part] }, index: 0, ...fields }],
    usageMetadata: { promptTokenCount: 10, candidatesTokenCount: tokens, totalTokenCount: 10 + tokens },
    modelVersion,
    responseId,
  });
  // A reply has one signature: on its first call, or else on an empty last part.
  const sign = () => (hasCalled ? {} : { thoughtSignature: signature ?? btoa(newId("signature")) });
  return {
    start: () => [],
    text(text) {
      tokens++;
      return [chunk({ text })];
    },
    think({ think, opaque }) {
      signature = opaque;
      return think ? [chunk({ text: think, thought: true })] : [];
    },
    call({ name, id, arguments: text }) {
      const part = { functionCall: { id, name, args: JSON.parse(text) }, ...sign() };
      hasCalled = true;
      return [chunk(part)];
    },
    /** Any part. Its `candidate` holds the fields that go beside it, such as `groundingMetadata`. */
    item({ candidate, ...part }) {
      hasCalled ||= "functionCall" in part;
      return [chunk(part, candidate)];
    },
    raw: (event) => [event.type === "error" ? errorBody(503, event.error.message) : event],
    end: (reason = "STOP") => [chunk({ text: "", ...sign() }, { finishReason: finishReasons[reason] ?? reason })],
  };
}

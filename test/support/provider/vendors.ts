import { demand } from "./refusal.ts";

// What sets apart each server that speaks OpenAI's dialects. `check` adds to the rules that they all share.

const openaiError = (status, message, details) => ({
  error: {
    message,
    type: status >= 500 ? "server_error" : "invalid_request_error",
    param: null,
    code: null,
    ...details,
  },
});
const unknownFields = (object, known) => Object.keys(object).filter((name) => !known.split(" ").includes(name));

const mistralFields = {
  body:
    "model messages temperature top_p max_tokens stream stop random_seed metadata response_format tools tool_choice " +
    "presence_penalty frequency_penalty n prediction parallel_tool_calls prompt_mode reasoning_effort safe_prompt " +
    "prompt_cache_key document_image_limit document_page_limit",
  system: "role content",
  user: "role content",
  assistant: "role content tool_calls prefix",
  tool: "role content tool_call_id name",
};
const mistralMayFollow = {
  system: ["system", "user", "assistant"],
  user: ["system", "user", "assistant"],
  assistant: ["user", "assistant", "tool"],
  tool: ["assistant", "tool"],
};

const mistral = {
  errorBody: (status, message, { detail, ...details } = {}) =>
    status === 401
      ? { detail: message }
      : { object: "error", ...openaiError(status, detail ? { detail } : message, details).error },
  badKey: [401, "Unauthorized"],
  callId: (id) => id.replace(/\D/g, "").padStart(9, "m"),
  thinking: (text) => ({ content: [{ type: "thinking", thinking: [{ type: "text", text }] }] }),
  sendsWholeCalls: true,
  endsWithUsage: true,
  check({ messages, ...body }) {
    const extra = [
      ...unknownFields(body, mistralFields.body).map((name) => [name]),
      ...messages.flatMap((message, index) =>
        unknownFields(message, mistralFields[message.role] ?? "").map((name) => [
          "messages",
          index,
          message.role,
          name,
        ]),
      ),
    ];
    const msg = "Extra inputs are not permitted";
    const detail = extra.map((path) => ({ type: "extra_forbidden", loc: ["body", ...path], msg }));
    demand(extra.length === 0, `${extra[0]?.join(".")}: ${msg}`, { status: 422, detail });
    const order = { type: "invalid_request_message_order", code: "3230" };
    for (const [index, { role, tool_calls = [] }] of messages.entries()) {
      const before = messages[index - 1]?.role;
      demand(
        !before || mistralMayFollow[before].includes(role),
        `Unexpected role '${role}' after role '${before}'`,
        order,
      );
      for (const { id } of tool_calls)
        demand(/^[a-zA-Z0-9]{9}$/.test(id), `Tool call id was ${id} but must be a-z, A-Z, 0-9, with a length of 9.`, {
          type: "invalid_function_call",
          code: "3280",
        });
    }
    demand(
      messages.at(-1).role !== "assistant",
      "Expected last role User or Tool for serving but got assistant",
      order,
    );
  },
};

const groq = {
  errorBody: openaiError,
  badKey: [401, "Invalid API Key", { code: "invalid_api_key" }],
  thinking: (reasoning) => ({ reasoning }),
  sendsWholeCalls: true,
  check({ messages }) {
    for (const [index, message] of messages.entries()) {
      const [name] = unknownFields(message, "role content name reasoning tool_calls tool_call_id function_call");
      const at = `'messages.${index}'`;
      demand(
        !name,
        `${at} : for 'role:${message.role}' the following must be satisfied[(${at} : property '${name}' is unsupported)]`,
      );
    }
  },
};

const deepseek = {
  errorBody: (status, message, details) => openaiError(status, message, { code: "invalid_request_error", ...details }),
  badKey: [401, "Authentication Fails, Your api key is invalid", { type: "authentication_error" }],
  check({ model, messages, thinking, tools }) {
    if (thinking ? thinking.type === "disabled" : model === "deepseek-chat") return;
    for (const { role, reasoning_content, tool_calls } of messages) {
      if (role !== "assistant" || !(tools?.length || tool_calls)) continue;
      // An empty string will do, except that the Pro model is reported to refuse it beside calls.
      const isGiven = tool_calls && model.includes("-pro") ? reasoning_content : typeof reasoning_content === "string";
      demand(isGiven, "The `reasoning_content` in the thinking mode must be passed back to the API.");
    }
  },
};

const openai = {
  errorBody: openaiError,
  badKey: [401, "Incorrect API key provided", { code: "invalid_api_key" }],
  thinking: () => ({}),
  check({ model, tools, reasoning_effort }) {
    demand(
      !model.startsWith("gpt-6") || !tools?.length || reasoning_effort === "none",
      `Function tools with reasoning_effort are not supported for ${model} in /v1/chat/completions. ` +
        "To use function tools, use /v1/responses or set reasoning_effort to 'none'.",
      { param: "reasoning_effort" },
    );
  },
};

const azure = {
  errorBody: (status, message, details) => ({ error: { code: String(status), message, ...details } }),
  badKey: [401, "Access denied due to invalid subscription key or wrong API endpoint."],
  keyHeader: "api-key",
  thinking: openai.thinking,
  filter: ({ messages, input, instructions }) =>
    JSON.stringify([messages, input, instructions]).includes("FILTERME") && [
      400,
      "The response was filtered due to the prompt triggering Azure OpenAI's content management policy. " +
        "Please modify your prompt and retry.",
      {
        type: null,
        param: "prompt",
        code: "content_filter",
        status: 400,
        innererror: {
          code: "ResponsibleAIPolicyViolation",
          content_filter_result: { violence: { filtered: true, severity: "medium" } },
        },
      },
    ],
};

const ollama = { errorBody: openaiError, needsNoKey: true, thinking: groq.thinking, sendsWholeCalls: true };

const openrouter = {
  errorBody: (code, message) => ({ error: { message, code } }),
  badKey: [401, "User not found."],
  thinking: groq.thinking,
};

const anyServer = { errorBody: (_, message) => ({ error: { message } }), badKey: [401, "Incorrect API key provided"] };

// OpenAI comes last, because the addresses of Groq and Azure hold its name too.
const vendors = { mistral, groq, deepseek, azure, ollama, openrouter, openai };

export function findVendor(url, forced) {
  if (forced) {
    demand(forced in vendors, `there is no stand-in for ${forced}`);
    return vendors[forced];
  }
  const segments = url.pathname.split("/").map((segment) => segment.replace("azure-openai", "azure"));
  const name = Object.keys(vendors).find((name) => url.hostname.includes(name) || segments.includes(name));
  return vendors[name] ?? anyServer;
}

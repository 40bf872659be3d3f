import { demand } from "./refusal.ts";

export const blocksOf = (content = []) => (typeof content === "string" ? [{ type: "text", text: content }] : content);
export const isThinking = ({ type }) => type === "thinking" || type === "redacted_thinking";
export const isProgrammatic = ({ type, caller }) => type === "tool_use" && !!caller?.type.startsWith("code_execution");
/** Enough of a reply's blocks to know them again, however a client has stored them. */
export const outline = (blocks) => blocks.map((block) => block.text ?? block.id ?? block.tool_use_id ?? "").join("");

const isHostedCall = ({ type }) => type === "server_tool_use" || type === "mcp_tool_use";
const isResult = ({ type }) => type === "tool_result";
const namePattern = /^[a-zA-Z0-9_-]{1,128}$/;

/** The API reads neighbouring messages of one role as one. */
function turnsOf(messages) {
  const turns = [];
  for (const [index, { role, content }] of messages.entries()) {
    if (turns.at(-1)?.role === role) turns.at(-1).blocks.push(...blocksOf(content));
    else turns.push({ role, at: `messages.${index}`, blocks: [...blocksOf(content)] });
  }
  return turns;
}

/** Throws for any request that the Messages API answers with 400. `memory` is what it has said before. */
export function checkRequest(body, memory) {
  demand(body.max_tokens > 0, "max_tokens: Field required");
  demand(body.messages.length > 0, "messages: at least one message is required");
  checkTools(body.tools ?? []);
  checkBlocks(body);
  const turns = turnsOf(body.messages.filter(({ role }) => role !== "system"));
  checkCalls(turns);
  checkHostedCalls(turns, body.tools ?? []);
  checkProgrammaticCalls(turns, body, memory);
  const last = turns.at(-1);
  demand(
    last.role === "user" || memory.pauses.some((paused) => outline(last.blocks).endsWith(paused)),
    "This model does not support assistant message prefill. The conversation must end with a user message.",
  );
}

function checkTools(tools) {
  const names = tools.flatMap(({ name }) => name ?? []);
  demand(new Set(names).size === names.length, "tools: Tool names must be unique.");
  for (const [index, { type = "custom", name, input_schema: schema }] of tools.entries()) {
    if (type !== "custom") continue;
    const at = `tools.${index}.custom`;
    demand(namePattern.test(name), `${at}.name: String should match pattern '${namePattern.source}'`);
    demand(schema?.type === "object", `${at}.input_schema.type: Input should be 'object'`);
    demand(
      !(schema.oneOf || schema.allOf || schema.anyOf),
      `${at}.input_schema: input_schema does not support oneOf, allOf, or anyOf at the top level`,
    );
  }
}

function checkBlocks(body) {
  for (const [index, { role, content }] of body.messages.entries()) {
    demand(role === "system" || content.length > 0, `messages.${index}: all messages must have non-empty content`);
    const last = blocksOf(content).at(-1);
    demand(
      last?.type !== "thinking",
      `messages.${index}: The final block in an assistant message cannot be \`thinking\`.`,
    );
  }
  const blocks = [...blocksOf(body.system), ...body.messages.flatMap(({ content }) => blocksOf(content))];
  const nested = blocks.flatMap((block) => (isResult(block) && Array.isArray(block.content) ? block.content : []));
  for (const block of blocks) {
    demand(!isThinking(block) || !block.cache_control, "thinking.cache_control: Extra inputs are not permitted");
    if (block.type !== "text") continue;
    demand(block.text, "messages: text content blocks must be non-empty");
  }
  // Only a whole message of white space is refused here, since the model writes such blocks between citations.
  for (const { content } of body.messages)
    demand(
      !blocksOf(content).every(({ text }) => text?.trim() === "") || content.length === 0,
      "messages: text content blocks must contain non-whitespace text",
    );
  const breakpoints = [body, ...(body.tools ?? []), ...blocks, ...nested].filter((each) => each.cache_control).length;
  demand(breakpoints <= 4, `A maximum of 4 blocks with cache_control may be provided. Found ${breakpoints}.`);
}

function checkCalls(turns) {
  const seen = new Set();
  const callsOf = (turn) => turn?.blocks.filter(({ type }) => type === "tool_use") ?? [];
  for (const [index, turn] of turns.entries()) {
    const next = turns[index + 1]?.blocks ?? [];
    const leading = next.filter((_, place) => next.slice(0, place + 1).every(isResult));
    for (const { id, input } of callsOf(turn)) {
      demand(/^[a-zA-Z0-9_-]+$/.test(id), `${turn.at}.tool_use.id: String should match pattern '^[a-zA-Z0-9_-]+$'`);
      demand(!seen.has(id), `${turn.at}: \`tool_use\` ids must be unique`);
      demand(input?.constructor === Object, `${turn.at}.tool_use.input: Input should be a valid dictionary`);
      demand(
        leading.some((result) => result.tool_use_id === id),
        `${turn.at}: \`tool_use\` ids were found without \`tool_result\` blocks immediately after: ${id}.`,
      );
      seen.add(id);
    }
    const unanswered = new Set(callsOf(turns[index - 1]).map(({ id }) => id));
    for (const { tool_use_id: id } of turn.blocks.filter(isResult))
      demand(unanswered.delete(id), `${turn.at}: unexpected \`tool_use_id\` found in \`tool_result\` blocks: ${id}.`);
  }
}

/** A hosted call may wait for its result only while its turn is open: until the user sends anything but results. */
function checkHostedCalls(turns, tools) {
  const waiting = new Map();
  const demandNoneWaits = () => {
    const [{ at, id, name } = {}] = waiting.values();
    demand(
      !id,
      `${at}: \`${name}\` tool use with id \`${id}\` was found without a corresponding \`${name}_tool_result\` block`,
    );
  };
  for (const { role, at, blocks } of turns) {
    if (role === "user" && !blocks.every(isResult)) demandNoneWaits();
    for (const block of role === "assistant" ? blocks : []) {
      if (isHostedCall(block)) waiting.set(block.id, { ...block, at });
      if (block.type === "server_tool_use")
        demand(
          /^srvtoolu_\w+$/.test(block.id),
          `${at}.server_tool_use.id: String should match pattern '^srvtoolu_[a-zA-Z0-9_]+$'`,
        );
      if (block.type.endsWith("_tool_result"))
        demand(
          waiting.delete(block.tool_use_id),
          `${at}: unexpected \`tool_use_id\` found in \`${block.type}\` blocks: ${block.tool_use_id}.`,
        );
    }
  }
  for (const { type, name } of waiting.values())
    demand(
      type === "mcp_tool_use" || tools.some((tool) => name.endsWith(tool.name)),
      `A \`${name}\` tool use is waiting, but no \`${name}\` tool was provided`,
    );
}

function checkProgrammaticCalls(turns, { container }, memory) {
  const blocks = turns.flatMap((turn) => turn.blocks);
  for (const { id, caller } of blocks.filter(isProgrammatic))
    demand(
      blocks.some((block) => block.id === caller.tool_id),
      `source tool \`${caller.tool_id}\` not found for tool use block \`${id}\``,
    );
  const pending = turns.at(-1).blocks.some(isResult) ? turns.at(-2).blocks : [];
  for (const block of pending.filter(({ id }) => memory.containerOfCall.has(id))) {
    demand(isProgrammatic(block), `tool use \`${block.id}\` was made by code execution, and needs its \`caller\``);
    demand(
      (container?.id ?? container) === memory.containerOfCall.get(block.id),
      "container_id is required when there are pending tool uses generated by code execution with tools.",
    );
  }
}

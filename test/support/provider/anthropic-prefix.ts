import { blocksOf, isThinking, outline } from "./anthropic-rules.ts";
import { demand } from "./refusal.ts";

// Two things depend on all that comes before a place in a prompt: a thinking block's signature, and the cache.

const bindingBeta = "thinking-binding-controls-2026-08-01";
const modelsWithNoPrefixCheck = /^claude-(3|\w+-4|mythos-5-1|\w+-5(?!-\d\b))/;
const signatureOf = (block) => block.signature ?? block.data;

/** Neither the order of keys nor a cache breakpoint is a change. */
const canonical = (value) =>
  JSON.stringify(value, (key, inner) => {
    if (key === "cache_control") return undefined;
    return inner?.constructor === Object
      ? Object.fromEntries(Object.entries(inner).sort(([a], [b]) => a.localeCompare(b)))
      : inner;
  });

function entriesOf({ tools = [], system, messages }) {
  const entry = (role, block, path?) => ({ block, path, text: canonical([role, block]) });
  return [
    ...tools.filter((tool) => !tool.defer_loading).map((tool) => entry("tool", tool)),
    ...blocksOf(system).map((block) => entry("system", block)),
    ...messages.flatMap(({ role, content }, index) =>
      blocksOf(content).map((block, place) => entry(role, block, `messages.${index}.content.${place}`)),
    ),
  ];
}

const withoutThinking = (entries) => entries.filter(({ block }) => !isThinking(block));
const textOf = (entries) => entries.map(({ text }) => text).join("");

function isBoundTo(before, previous, binding) {
  const entries = withoutThinking(before);
  return (
    textOf(entries.slice(0, binding.count)) === binding.prompt &&
    outline(entries.slice(binding.count).map(({ block }) => block)) === binding.earlierInReply &&
    // Blocks may be removed from the start or the end of their chain, but not from its middle.
    (previous === undefined || previous === binding.previous)
  );
}

/** Throws for a thinking block that is refused. Gives those that are dropped, and a way to sign the reply's. */
export function checkThinking(body, headers, memory) {
  const controls = body.thinking?.block_binding;
  const hasBeta = headers.get("anthropic-beta")?.includes(bindingBeta);
  demand(!controls || hasBeta, "thinking.adaptive.block_binding: Extra inputs are not permitted");
  demand(
    !controls || body.thinking.type !== "disabled",
    "thinking.disabled.block_binding: Extra inputs are not permitted",
  );
  const entries = entriesOf(body);
  const dropped = [];
  const drop = (path, reason) => dropped.push({ type: "thinking_dropped", path, reason });
  let previous: string | undefined;
  let isBroken = false;
  for (const [index, { block, path }] of entries.entries()) {
    if (!isThinking(block)) continue;
    const invalid = `${path}: Invalid \`signature\` in \`thinking\` block`;
    const bindings = memory.bindings.filter(
      (each) => each.signature === signatureOf(block) && each.thinking === block.thinking,
    );
    demand(bindings.length > 0, invalid);
    if (!bindings.some(({ model }) => model === body.model)) {
      drop(path, "model_binding_mismatch");
      continue;
    }
    isBroken ||=
      !modelsWithNoPrefixCheck.test(body.model) &&
      !bindings.some((each) => isBoundTo(entries.slice(0, index), previous, each));
    demand(
      !isBroken || controls?.prefix_mismatch_behavior === "drop_block",
      `${invalid}. The block is bound to a different conversation. Remove the block, or set ` +
        '`thinking.block_binding.prefix_mismatch_behavior` to "drop_block".',
    );
    if (isBroken) drop(path, "prefix_binding_mismatch");
    else previous = signatureOf(block);
  }
  const prompt = withoutThinking(entries);
  return {
    dropped: hasBeta ? dropped : undefined,
    bind(block, earlier) {
      const signature = signatureOf(block);
      const place = { count: prompt.length, prompt: textOf(prompt), earlierInReply: outline(earlier), previous };
      memory.bindings.push({ signature, thinking: block.thinking, model: body.model, ...place });
      previous = signature;
    },
  };
}

/** Reads the longest prefix that an earlier breakpoint wrote, and writes the rest. A prefix of any size is cached. */
export function useCache(body, { cached }) {
  const entries = entriesOf(body);
  const prefix = (index) => body.model + textOf(entries.slice(0, index + 1));
  const tokens = (index) => Math.ceil(textOf(entries.slice(0, index + 1)).length / 4);
  const breakpoints = entries.flatMap(({ block }, index) => (block.cache_control ? index : []));
  if (body.cache_control) breakpoints.push(entries.length - 1);
  if (breakpoints.length === 0) return {};
  // Each breakpoint looks back over 20 blocks at most.
  const isInReach = (index) => breakpoints.some((breakpoint) => index <= breakpoint && breakpoint - index < 20);
  const read = tokens(entries.findLastIndex((_, index) => isInReach(index) && cached.has(prefix(index))));
  for (const index of breakpoints) cached.add(prefix(index));
  return { cache_read_input_tokens: read, cache_creation_input_tokens: tokens(breakpoints.at(-1)) - read };
}

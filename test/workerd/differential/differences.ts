// Every way in which Perdure means to differ from the AI SDK, and why. Nothing that is lost belongs here.
//
// Two more are in how the oracle is driven, as an app would have to drive it: it is asked again after `pause_turn`,
// and it is told to forward Anthropic's container id. Perdure does both by itself.

// Four cases are not compared, because the SDK's own requests are refused. Their tests are with the hosted tools'
// and the tools': a hosted MCP call that is approved, one that is denied, an advisor's error, and a union at a schema's root.

/** A history must not rely on items that the provider has stored. */
export const sdkProviderOptions = ({ provider }) =>
  provider === "openai.responses" ? { openai: { store: false } } : {};

const requestDifferences = [
  // Prompt caching is on by default.
  function caching(body) {
    delete body.prompt_cache_key;
    const blocks = [body.system, body.tools, body.messages?.map(({ content }) => content)].flat(2);
    for (const each of [body, ...blocks]) if (each?.cache_control) delete each.cache_control;
  },
];

const replyDifferences = [
  // Anthropic reports what it has cached.
  function cacheUsage(parts) {
    for (const { providerMetadata } of parts) {
      delete providerMetadata?.anthropic?.usage?.cache_creation_input_tokens;
      delete providerMetadata?.anthropic?.usage?.cache_read_input_tokens;
    }
  },
  // A stock client that finds settled calls in the last step posts again, for ever.
  function emptyClosingStep(parts) {
    const step = parts.slice(
      parts.findLastIndex(({ type }, index) => type === "step-start" && index < parts.length - 1),
    );
    if (parts.at(-1)?.type === "step-start" && step.some((part) => part.toolCallId)) parts.pop();
  },
  // These tell clients who is to run a call.
  function marksForClients(parts) {
    for (const part of parts) {
      if (part.providerExecuted === false) delete part.providerExecuted;
      delete part.toolMetadata;
    }
  },
  // A reasoning part's id is its position, so that a client can go on from a snapshot.
  function reasoningIds(parts) {
    for (const part of parts) if (part.type === "reasoning") delete part.id;
  },
  // A file is stored once, and served from a URL. Its bytes are still compared.
  function storedFiles(parts, files) {
    for (const part of parts) if (files?.has(part.url)) part.url = files.get(part.url);
  },
];

/** Ids that are drawn at random, each with its place. Those that a stand-in gave are compared as they are. */
function randomIds(parts) {
  const ids = parts.flatMap((part) => [part.toolCallId, part.sourceId, part.approval?.id]);
  const random = new Set(ids.filter((id) => /^(apr_\w+|(aitxt-)?[a-zA-Z0-9]{16,})$/.test(id ?? "")));
  return Array.from(random, (id, index) => [id, `random-${index}`]);
}

/** The model is told more plainly that a call of our own tools failed or was denied. A case names both wordings. */
const ownWording = ({ wording }) => (wording ? [[wording.perdure, wording.sdk]] : []);

export function withoutDifferences({ replies, requests, faults, files }, scenario) {
  let text = JSON.stringify({ replies, requests, faults });
  for (const [from, to] of [...randomIds(replies.flat()), ...ownWording(scenario)]) text = text.replaceAll(from, to);
  const copy = JSON.parse(text);
  for (const body of copy.requests) for (const remove of requestDifferences) remove(body);
  for (const parts of copy.replies) for (const remove of replyDifferences) remove(parts, files);
  return copy;
}

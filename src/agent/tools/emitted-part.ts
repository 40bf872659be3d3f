import * as z from "zod";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { toJson } from "../../support/values.ts";
import type { Emitted } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";

const source = {
  sourceId: z.string().optional(),
  providerMetadata: z.record(z.string(), z.record(z.string(), z.json())).optional(),
};

const emittedSchema = z.union([
  z.object({
    type: z.string().regex(/^data-(?!state-patch$|agent$)./),
    id: z.string().optional(),
    data: z.unknown().default(null),
    transient: z.boolean().optional(),
  }),
  z.object({ type: z.literal("source-url"), url: z.string(), title: z.string().optional(), ...source }),
  z.object({
    type: z.literal("source-document"),
    mediaType: z.string(),
    title: z.string(),
    filename: z.string().optional(),
    ...source,
  }),
]);

/** Checks what a tool or a hook emits: one malformed chunk would make stock clients drop the whole stream. */
export function toChunk(agent: Agent, part: Emitted, defaultId?: string): Chunk {
  const chunk = emittedSchema.safeParse(toJson(part)).data;
  if (!chunk) throw new TypeError('emit takes a "data-NAME", "source-url" or "source-document" part.');
  const schema = agent.dataSchemas?.[chunk.type.slice("data-".length)];
  if ("data" in chunk && schema && "~standard" in schema) {
    const result = schema["~standard"].validate(chunk.data);
    const issue = "issues" in result ? result.issues?.[0] : undefined;
    if (issue) throw new TypeError(`The ${chunk.type} part does not fit its schema: ${issue.message}`);
  }
  if ("data" in chunk)
    return { ...chunk, ...(!chunk.transient && defaultId && { id: chunk.id ?? defaultId }) } as Chunk;
  return { ...chunk, sourceId: chunk.sourceId ?? defaultId ?? newId("src") } as Chunk;
}

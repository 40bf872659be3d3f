import { logError } from "../support/log.ts";
import { withDeadline } from "../support/wait.ts";
import { chooseEmbeddingModel } from "./choose-model.ts";
import { type Meter, tokenUsage } from "./meter.ts";
import { readSetting } from "./read-settings.ts";
import type { Settings } from "./settings.ts";

const batchSize = 64;

/** Undefined if no `EMBEDDING_MODEL` is set, it fails or the budget is used up: search then goes by words alone. */
export async function embed(
  env: Settings,
  texts: string[],
  ms: number,
  meter: Meter,
): Promise<{ model: string; vector: Int8Array }[] | undefined> {
  const id = readSetting(env.EMBEDDING_MODEL);
  if (!id) return undefined;
  try {
    const model = chooseEmbeddingModel(id, env);
    const vectors: number[][] = [];
    for (let start = 0; start < texts.length; start += batchSize) {
      const values = texts.slice(start, start + batchSize).map((text) => text.toWellFormed());
      const call = await meter.open({ model: id, provider: model.provider, purpose: "embedding" }, () =>
        tokenUsage(Math.ceil(values.join("").length / 4)),
      );
      const { embeddings, usage } = await withDeadline({ ms }, (abortSignal) =>
        model.doEmbed({ values, abortSignal }),
      ).catch((error) => {
        call.fail("_OTHER", true);
        throw error;
      });
      call.end(tokenUsage(usage?.tokens ?? 0));
      vectors.push(...embeddings);
    }
    return vectors.map((vector) => ({ model: id, vector: toBytes(vector) }));
  } catch (error) {
    logError(`The EMBEDDING_MODEL "${id}" failed`, error, { env });
    return undefined;
  }
}

/** A byte for each dimension keeps the order of neighbours nearly as it is, in a quarter of the memory. */
function toBytes(vector: number[]): Int8Array {
  const largest = Math.max(...vector.map(Math.abs)) || 1;
  return Int8Array.from(vector, (value) => Math.round((value / largest) * 127));
}

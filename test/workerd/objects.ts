import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect } from "vitest";
import { stubOf } from "../../src/support/object-stub.ts";
import { dumpObject } from "./stored-objects.ts";
import { meters, wokenObjects } from "./worker.ts";

/** Watches the objects that wake from now on, and the site's own. */
export function watchObjects() {
  const earlier = new Set([...wokenObjects.keys()].filter((name) => !/^(site|plugin):/.test(name)));
  const all = () =>
    [...wokenObjects].flatMap(([name, binding]) =>
      earlier.has(name) ? [] : { name, stub: () => stubOf(env, binding, name) },
    );
  const self = {
    all,
    /** The tables that hold this text, in any case. */
    async tablesWith(text) {
      const found = [];
      for (const { name, stub } of all())
        for (const table of await dumpObject(stub()))
          if (textOfRows(table.rows).includes(text.toLowerCase())) found.push(`${table.name} of ${name.slice(0, 20)}`);
      return found;
    },
    /** Ends each object at once, with whatever it holds in memory. */
    async crash(which = (_name) => true) {
      for (const { name, stub } of all()) {
        if (!which(name)) continue;
        await runInDurableObject(stub(), (_, { storage }) => storage.sync()).catch(() => {});
        await runInDurableObject(stub(), (_, state) => state.abort("crash")).catch(() => {});
      }
    },
    /** Rings the alarms that are set for the next minute, so that a test need not wait for a retry. */
    async ringSoonAlarms() {
      for (const { stub } of all()) await runInDurableObject(stub(), ringIfSoon).catch(() => {});
    },
    /** Waits until no table holds the text. Only alarms that the objects have set themselves help them to it. */
    forgets: (text) => expect.poll(() => self.ringSoonAlarms().then(() => self.tablesWith(text))).toEqual([]),
  };
  return self;
}

/** As on the platform, and unlike `runDurableObjectAlarm`, the alarm stays set until its handler has ended. */
async function ringIfSoon(object, { id, storage }) {
  const at = await storage.getAlarm();
  if (at === null || at > Date.now() + 60_000) return;
  const meter = meters.get(id.toString());
  const changes = meter.alarms;
  await object.alarm();
  // The handler may have set it again, even for the same time.
  if (meter.alarms === changes) await storage.deleteAlarm();
}

function textOfRows(rows) {
  return JSON.stringify(rows, (_, value) => (value?.base64 === undefined ? value : atob(value.base64))).toLowerCase();
}

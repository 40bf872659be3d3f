import { setTimeout as sleep } from "node:timers/promises";
import { profiled } from "../runtime/profile.ts";
import { cpuMsOf } from "../runtime/usage.ts";

const pauseMs = 100;

/** The measured part of a round. It starts after a pause, so that it does not pay for what came before it. */
export async function timed(server, job) {
  await sleep(pauseMs);
  return profiled(server, async () => {
    const [start, cpuBefore] = [performance.now(), cpuMsOf(server)];
    const result = await job();
    return { wallMs: performance.now() - start, cpuMs: cpuMsOf(server) - cpuBefore, ...result };
  });
}

// What a workerd process uses. Only Linux tells it this cheaply, so elsewhere these figures are NaN, and left out.
import { existsSync, readFileSync } from "node:fs";
import { openInspector } from "./inspector.ts";

const hasProc = existsSync("/proc/self/stat");
const msPerTick = 10;

export function cpuMsOf({ pid }) {
  if (!hasProc) return Number.NaN;
  const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
  return (Number(user) + Number(system)) * msPerTick;
}

function residentMbOf({ pid }) {
  if (!hasProc) return Number.NaN;
  return Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1024;
}

/** Runs a job, and gives its result with the most that resident memory grew meanwhile. */
export async function withPeakMemory(server, job) {
  const before = residentMbOf(server);
  let peak = before;
  const sample = () => {
    peak = Math.max(peak, residentMbOf(server));
  };
  const timer = setInterval(sample, 10);
  const result = await job().finally(() => clearInterval(timer));
  sample();
  return { result, peakMb: peak - before };
}

/** The isolate's heap without its garbage, which a snapshot collects. That disturbs whatever is measured after it. */
export async function liveHeapMbOf({ inspectorUrl }) {
  const inspector = await openInspector(inspectorUrl);
  await inspector("HeapProfiler.takeHeapSnapshot");
  return (await inspector("Runtime.getHeapUsage")).usedSize / 2 ** 20;
}

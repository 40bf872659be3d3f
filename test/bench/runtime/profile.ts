import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { openInspector } from "./inspector.ts";

const intervalUs = 250;
const folder = join(import.meta.dirname, "../../../.wrangler/bench");

/** Runs a job, and adds a CPU profile of it to the server's, if it keeps any. */
export async function profiled(server, job) {
  if (!server.profiles) return job();
  server.inspector ??= await openInspector(server.inspectorUrl);
  const { inspector, profiles } = server;
  await inspector("Profiler.enable");
  await inspector("Profiler.setSamplingInterval", { interval: intervalUs });
  await inspector("Profiler.start");
  const result = await job();
  profiles.push((await inspector("Profiler.stop")).profile);
  return result;
}

/** Lays the rounds end to end, under one root. */
function merge(profiles) {
  const root = { ...profiles[0].nodes[0], id: 1, children: [] };
  const merged = { nodes: [root], samples: [], timeDeltas: [], startTime: 0, endTime: 0 };
  let offset = 1;
  for (const { nodes, samples, timeDeltas, startTime, endTime } of profiles) {
    const shift = (id) => (id === nodes[0].id ? root.id : id + offset);
    const [top, ...rest] = nodes.map((node) => ({ ...node, id: shift(node.id), children: node.children?.map(shift) }));
    root.children.push(...(top.children ?? []));
    merged.nodes = merged.nodes.concat(rest);
    merged.samples = merged.samples.concat(samples.map(shift));
    merged.timeDeltas = merged.timeDeltas.concat(timeDeltas);
    merged.endTime += endTime - startTime;
    offset += nodes.reduce((most, { id }) => Math.max(most, id), 0);
  }
  return merged;
}

/** For each line of a bundle, the file that it came from: esbuild names each in a comment. */
function sourcesOf(file) {
  let source = "";
  return readFileSync(file, "utf8")
    .split("\n")
    .map((line) => {
      source = /^\/\/ \S*?((?:node_modules|dist|test)\/\S+\.[cm]?[jt]s)$/.exec(line)?.[1] ?? source;
      return source;
    });
}

function printTop(title, labels, count) {
  const top = [...Map.groupBy(labels, (label) => label)].sort(([, a], [, b]) => b.length - a.length).slice(0, count);
  console.log(`  ${title}`);
  for (const [label, hits] of top)
    console.log(`  ${((100 * hits.length) / labels.length).toFixed(1).padStart(6)}%  ${label}`);
}

export function reportProfile(workName, profiles, bundleFile) {
  const profile = merge(profiles);
  const path = join(folder, `${workName}.cpuprofile`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(path, JSON.stringify(profile));

  const sources = sourcesOf(bundleFile);
  const frames = new Map(profile.nodes.map(({ id, callFrame }) => [id, callFrame]));
  const callers = new Map(profile.nodes.flatMap(({ id, children = [] }) => children.map((child) => [child, id])));
  const isBundled = (id) => frames.get(id).url.endsWith("perdure.js");
  // A native function is listed with the file that called it.
  const fileOf = (id) =>
    isBundled(id) ? sources[frames.get(id).lineNumber] : callers.has(id) ? fileOf(callers.get(id)) : "";
  const nameOf = (id) => {
    const { functionName, url } = frames.get(id);
    return isBundled(id)
      ? functionName || "(anonymous)"
      : `${functionName || (url ? "(anonymous)" : "(native callback)")} [runtime]`;
  };
  // Waiting, and workerd's work outside JavaScript, cannot be told apart.
  const busy = profile.samples.filter((id) => !["(idle)", "(program)"].includes(frames.get(id).functionName));

  console.log(
    `  Profile: ${relative(".", path)}, with ${busy.length} of ${profile.samples.length} samples in JavaScript`,
  );
  printTop(
    "Self time by function",
    busy.map((id) => `${nameOf(id)}  ${fileOf(id)}`),
    25,
  );
  printTop(
    "Self time by file",
    busy.map((id) => fileOf(id) || nameOf(id)),
    10,
  );
}
